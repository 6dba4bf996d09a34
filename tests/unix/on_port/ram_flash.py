"""NOR flash in RAM for littlefs, which notes its operations so that they can be cut short."""

import random

import vfs

_BLOCK = 4096
_BLOCKS = 352  # a Pico's
_BLANK = b"\xff" * _BLOCK
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class Flash:
    def __init__(self, blocks=()):
        self.blocks = dict(blocks)
        self.operations = []  # (block, offset, what those bytes then held)

    def mount(self, prog_size):
        vfs.umount("/")
        vfs.mount(vfs.VfsLfs2(self, progsize=prog_size), "/")

    def read(self, block, offset, size):
        return self.blocks.get(block, _BLANK)[offset : offset + size]

    def store(self, block, offset, data):
        old = self.blocks.get(block, _BLANK)
        self.blocks[block] = old[:offset] + data + old[offset + len(data) :]
        self.operations.append((block, offset, data))

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = memoryview(self.blocks.get(block, _BLANK))[offset : offset + len(buffer)]

    def writeblocks(self, block, buffer, offset):
        old = self.read(block, offset, len(buffer))
        if old != _BLANK[: len(old)]:
            buffer = bytes(old[at] & buffer[at] for at in range(len(old)))
        self.store(block, offset, bytes(buffer))

    def ioctl(self, operation, argument):
        if operation == _ERASE:
            self.store(argument, 0, _BLANK)
        return {_BLOCK_COUNT: _BLOCKS, _BLOCK_SIZE: _BLOCK}.get(operation, 0)


def blank_volume(prog_size):
    flash = Flash()
    vfs.VfsLfs2.mkfs(flash, progsize=prog_size)
    flash.mount(prog_size)
    return flash


def cut_short(old, new):
    """What an operation may leave: nothing done, its first bytes done, some of its bits done."""
    done = random.randint(1, len(new) - 1)
    some_bits = bytes(
        old[at] ^ (old[at] ^ new[at]) & random.getrandbits(8) for at in range(len(new))
    )
    return old, new[:done] + old[done:], some_bits
