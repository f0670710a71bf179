"""Made-up instruments that any sound method can tell apart, for training in a moment."""

import numpy as np
import soundfile

from timbrel import Engine

RATE_HZ = 16000
# The range of MIDI pitches, the harmonics that sound, and the decay in nepers per second.
VOICES = {
    "cello": ((40, 47), (1, 2, 3), 0.5),
    "flute": ((72, 79), (1,), 0),
    "trumpet": ((62, 69), (2, 3, 4, 5, 6, 7, 8, 9, 10), 3),
}


def play(lineup, seconds, seed, note_s=0.5):
    """Each of the lineup plays random notes, over a little hiss."""
    rng, time_s = np.random.default_rng(seed), np.arange(round(note_s * RATE_HZ)) / RATE_HZ
    audio = np.zeros((round(seconds / note_s), len(time_s)))
    for name in lineup:
        pitches, harmonics, decay = VOICES[name]
        envelope = np.exp(-decay * time_s) * np.minimum(1, (note_s - time_s) / 0.03)
        for note in audio:
            hz = 440 * 2 ** ((rng.uniform(*pitches) - 69) / 12)
            partials = np.sin(2 * np.pi * hz * np.outer(harmonics, time_s)).sum(axis=0)
            note += 0.1 * envelope * partials / len(harmonics) ** 0.5
    return (audio.ravel() + rng.normal(0, 3e-4, audio.size)).astype(np.float32)


def write_folders(folder, labels, takes=3, seconds=4):
    """DATA with a folder for each label, which may be `a+b`."""
    for number, label in enumerate(labels):
        (folder / label).mkdir()
        for take in range(takes):
            audio = play(label.split("+"), seconds, (number, take))
            soundfile.write(folder / label / f"{take}.wav", audio, RATE_HZ)
    return folder


def write_notes(corpus, origins, count):
    """A corpus of single notes, `count` of each instrument from each origin."""
    (corpus / "notes").mkdir()
    lines = ["path,instrument,origin,midi"]
    for origin in origins:
        for name in VOICES:
            for number in range(count):
                path = f"{len(lines)}.wav"
                soundfile.write(corpus / "notes" / path, play([name], 0.5, len(lines)), RATE_HZ)
                lines.append(f"{path},{name},{origin},{60 + number}")
    (corpus / "notes" / "index.csv").write_text("\n".join(lines))
    return corpus


def scores_after(model, audio, **options):
    engine = Engine(RATE_HZ, model, **options)
    engine.process(audio)
    return engine.scores


def best(scores):
    return max(scores, key=scores.get)
