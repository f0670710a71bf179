from queue import SimpleQueue

import sounddevice

from timbrel import Engine

engine = Engine(sounddevice.query_devices(kind="input")["default_samplerate"])
engine.warm_up()
blocks = SimpleQueue()  # not stream.read(), which overruns its buffer with one channel on JACK
with sounddevice.InputStream(channels=1, callback=lambda block, *_: blocks.put(block.copy())):
    while True:
        for event in engine.process(blocks.get()):
            if event.type in ("start", "stop"):
                print(event.type, event.instrument, flush=True)
