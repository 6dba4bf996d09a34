"""A master that sends bytes to simulated devices with no board and no driver between."""

from gammasim import Bus, Clock


class Master:
    def __init__(self, *targets):
        self.clock = Clock()
        self.bus = Bus(self.clock)
        for target in targets:
            self.bus.add(target)

    def send(self, *data, to=0x74):
        """One write transfer. True if every byte was acknowledged."""
        self.bus.start()
        acknowledged = all(self.bus.write(byte) for byte in (to << 1, *data))
        self.bus.stop()
        return acknowledged

    def write(self, pointer, *words):
        return self.send(pointer, *(byte for word in words for byte in divmod(word, 256)))

    def receive(self, count, to=0x74):
        self.bus.start()
        assert self.bus.write(to << 1 | 1)
        data = bytes(self.bus.read(left > 1) for left in range(count, 0, -1))
        self.bus.stop()
        return data

    def words(self, pointer, count=1):
        assert self.send(pointer)
        data = self.receive(2 * count)
        return [high << 8 | low for high, low in zip(data[::2], data[1::2], strict=True)]

    def code(self, pointer):
        return self.words(pointer)[0] & 0x3FF

    def wait(self, us=0, ms=0):
        self.clock.advance(round(us * 1000 + ms * 1_000_000))


def complaints(device):
    return " | ".join(violation.text for violation in device.violations)
