"""When things happen: onsets, drum hits and beats."""
