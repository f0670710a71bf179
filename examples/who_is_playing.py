import sounddevice

from timbrel import Engine

engine = Engine(sounddevice.query_devices(kind="input")["default_samplerate"])
engine.warm_up()
with sounddevice.InputStream(samplerate=engine.sample_rate, channels=1) as microphone:
    while True:
        for event in engine.process(microphone.read(512)[0]):
            if event.type in ("start", "stop"):
                print(event.type, event.instrument, flush=True)
