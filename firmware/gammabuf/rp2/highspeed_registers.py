"""The high-speed master at the level of PIO and DMA registers (RP2040 data sheet, 3.7 and 2.5.7).

On an RP2040 each attribute takes 5 µs to find, so these functions get all that they need from
arrays of numbers and addresses: a `port` for the bus, a `gear` for a speed, a `job` for a batch.
Whoever makes an array keeps alive the buffers that it points to.

A transfer's outcome is 1 + the bytes acknowledged, 0 if SDA rose too slowly for it to begin,
TIMED_OUT or NOT_FREE. Only DMA ever writes the FIFO: a write by the CPU would upset the channel's
count of free places.
"""

from uctypes import addressof

from gammabuf.compat import array, const, micropython, ptr8, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf.rp2.highspeed_program import Gear

TIMED_OUT = const(-1)
NOT_FREE = const(-2)
# What `check` says of a job.
RUNNING = const(0)
PASSED = const(1)  # or it was never started
REFUSED = const(2)  # or timed out
ASIDE = const(3)  # taken back while the program has the pins

# Registers, in words.
_CTRL = const(0)
_FSTAT = const(1)
_RXF = const(8)
_IRQ = const(12)
_INSTR_MEM = const(18)
_CLKDIV = const(50)
_SHIFTCTRL = const(52)
_INSTR = const(54)
_MACHINE_STRIDE = const(6)
_SET = const(0x800)
_CLEAR = const(0xC00)
_DMA_CTRL = const(4)
_DMA_COUNT = const(14)
_DMA_READ_AND_GO = const(15)

# Bits, for state machine 0.
_RESTART = const(0x10)
_SAW_EDGE = const(0x10)
_AUTOPUSH = const(1 << 16)
_RX_EMPTY = const(1 << 8)
_DMA_BUSY = const(1 << 24 | 1 << 26)  # the RP2040's and the RP2350's; each keeps the other's at 0

_FIFO_DEPTH = const(4)
_FETCH = const(15)
_LOOP_LENGTH = const(7)
_ACKNOWLEDGE = const(0x80)
_CHUNK = const(8)  # bytes: made ready in less time than the FIFO lasts

# A port. Two chunks follow these fields.
_PIO = const(0)
_INDEX = const(1)
_DMA = const(2)
_TIMER = const(3)
SCL_CTRL = const(4)
SDA_CTRL = const(5)
_FUNCTION = const(6)
_ORIGIN = const(7)
_TIMEOUT = const(8)
_ENGAGED = const(9)
TAKEN = const(10)
_CHUNKS = const(11)

# A gear. The byte loop's instructions follow these fields.
_DIVIDER = const(0)
_BYTE = const(1)  # the command that sends 0; a byte's ones are XORed into it
_HEAD = const(2)
_TAIL = const(4)
_REPEAT = const(6)  # each of these three has its length after it
_LOOP = const(8)

# A job.
_PORT = const(0)
_GEAR = const(1)
_WORDS = const(2)
_FIRST = const(3)  # the address for the first write
_NEXT = const(4)
_LIMIT = const(5)
_PATIENCE = const(6)
_SIGNAL = const(7)  # an instruction to end with, or 0
_EXPECTED = const(8)  # the outcome if every byte is acknowledged
_SINCE = const(9)
CHIPS = const(10)  # bit 0 for 0x74, bit 1 for 0x75
STATE = const(11)
OUTCOME = const(12)
_COUNT = const(13)  # words, once it has been launched


def make_port(
    number: int, channel: int, timer: int, pins: "list[int]", origin: int, timeout: int
) -> "array[int]":
    """`number` is the state machine's, and `pins` are SCL's and SDA's control registers."""
    block = number >> 2
    fields = [0x50200000 + (block << 20), number & 3, 0x50000000 + 0x40 * channel, timer]
    fields += pins + [6 + block, origin, timeout, 0, 0]
    return array("I", fields + [0] * 2 * _CHUNK)


def make_gear(gear: "Gear") -> "array[int]":
    fields = [gear.divider << 8, gear.byte | 0xFF00]
    for words in (gear.head, gear.tail, gear.restart):
        fields += [addressof(words), len(words)]
    return array("I", fields + gear.loop)


def make_job(
    port: "array[int]",
    gear: "array[int]",
    words: "array[int]",
    first: int,
    limit: int,
    patience_us: int,
    signal: int,
) -> "array[int]":
    """Writes go into `words` from `first` to `limit`, and the gear's tail and `signal` follow."""
    start = addressof(words)
    fields = [addressof(port), addressof(gear), start, start + 4 * first, start + 4 * first]
    return array("i", fields + [start + 4 * limit, patience_us, signal, 1, 0, 0, PASSED, 0, 0])


@micropython.viper
def _take(port: ptr32, gear: ptr32) -> bool:
    """Claim the bus, take the pins back in case machine.I2C had them, and select a speed."""
    if port[TAKEN]:
        return False
    port[TAKEN] = 1
    ptr32(port[SCL_CTRL])[0] = ptr32(port[SDA_CTRL])[0] = port[_FUNCTION]
    if port[_ENGAGED] != int(gear):
        port[_ENGAGED] = int(gear)
        pio = ptr32(port[_PIO])
        for line in range(_LOOP_LENGTH):
            pio[_INSTR_MEM + port[_ORIGIN] + line] = gear[_LOOP + line]
        pio[_CLKDIV + _MACHINE_STRIDE * port[_INDEX]] = gear[_DIVIDER]
    return True


@micropython.viper
def transfer(port: ptr32, gear: ptr32, first: int, data: ptr8, length: int) -> int:
    """Of any length, a chunk at a time: if the CPU is late the clock pauses.

    After TIMED_OUT the bus stays taken, until `reset`.
    """
    if not _take(port, gear):
        return NOT_FREE
    pio, dma, index = ptr32(port[_PIO]), ptr32(port[_DMA]), port[_INDEX]
    microseconds, byte, reading = ptr32(port[_TIMER]), gear[_BYTE], first & 1
    shiftctrl = _SHIFTCTRL + _MACHINE_STRIDE * index
    pio[(_SET if reading else _CLEAR) + shiftctrl] = _AUTOPUSH
    dma[_DMA_COUNT] = gear[_HEAD + 1]
    dma[_DMA_READ_AND_GO] = gear[_HEAD]
    chunk = ptr32(int(port) + 4 * _CHUNKS)
    both_chunks = 2 * int(chunk) + 4 * _CHUNK  # the sum of their addresses
    progress = microseconds[0]
    sent = received = -1  # the address byte
    count = 0
    while True:
        # The time first: an interrupt after it must not look like a stall.
        now = microseconds[0]
        # One chunk is made ready while the other goes out.
        while sent < length and count < _CHUNK:
            if sent < 0:
                chunk[count] = byte ^ first << 8
            elif reading == 0:
                chunk[count] = byte ^ data[sent] << 8
            elif sent + 1 < length:
                chunk[count] = byte ^ 0xFF00 | _ACKNOWLEDGE
            else:
                chunk[count] = byte ^ 0xFF00
            sent += 1
            count += 1
        if sent <= length and (dma[_DMA_CTRL] & _DMA_BUSY) == 0:
            if count:
                dma[_DMA_COUNT] = count
                dma[_DMA_READ_AND_GO] = int(chunk)
                chunk = ptr32(both_chunks - int(chunk))
                count = 0
            else:
                dma[_DMA_COUNT] = gear[_TAIL + 1]
                dma[_DMA_READ_AND_GO] = gear[_TAIL]
                sent += 1
            progress = microseconds[0]
        if (pio[_FSTAT] >> index & _RX_EMPTY) == 0:
            word = int(pio[_RXF + index])
            if word >> 9:  # the report, not a byte
                pio[_CLEAR + shiftctrl] = _AUTOPUSH
                port[TAKEN] = 0
                return word ^ -1
            if received >= 0:
                data[received] = word >> 1
            received += 1
            progress = microseconds[0]
        elif now - progress > port[_TIMEOUT]:
            return TIMED_OUT


@micropython.viper
def reset(port: ptr32) -> object:
    """Once DMA is stopped: drop what is queued, let go of both lines, and free the bus."""
    pio, index = ptr32(port[_PIO]), port[_INDEX]
    run = _INSTR + _MACHINE_STRIDE * index
    pio[_CLEAR + _CTRL] = 1 << index
    pio[_SET + _CTRL] = _RESTART << index
    pio[_CLEAR + _SHIFTCTRL + _MACHINE_STRIDE * index] = _AUTOPUSH
    for _ in range(_FIFO_DEPTH):
        pio[run] = 0x8080  # pull noblock
        if (pio[_FSTAT] >> index & _RX_EMPTY) == 0:
            _dropped = pio[_RXF + index]
    pio[run] = 0xA0E3  # mov osr, null
    pio[run] = 0x6081  # out pindirs, 1
    pio[run] = 0xE080  # set pindirs, 0
    pio[run] = 0xE000  # set pins, 0
    pio[run] = port[_ORIGIN] + _FETCH
    pio[_IRQ] = (_SAW_EDGE | 1) << index
    pio[_SET + _CTRL] = 1 << index
    port[TAKEN] = 0
    return None


@micropython.viper
def append(left: int, data: ptr8, job: ptr32, address: int) -> int:
    """Add a write to a job. Returns its length, or -1 if it does not belong or fit there.

    The length and the data come first, because viper keeps the first three names in registers.
    """
    length, gear, at = left, ptr32(job[_GEAR]), job[_NEXT]
    repeat = gear[_REPEAT + 1] if at != job[_FIRST] else 0
    if address >> 1 != 0x3A or at + 4 * (repeat + 1 + length) > job[_LIMIT]:
        return -1
    if at == job[_FIRST]:
        job[_EXPECTED] = 1
        job[CHIPS] = 0
    target, source, byte = ptr32(at), ptr32(gear[_REPEAT]), gear[_BYTE]
    for word in range(repeat):
        target[word] = source[word]
    target[repeat] = byte ^ address << 9
    target = ptr32(at + 4 * (repeat + 1))
    while left:
        left -= 1
        target[left] = byte ^ data[left] << 8
    job[_NEXT] = int(target) + 4 * length
    job[_EXPECTED] += 1 + length
    job[CHIPS] |= 1 << (address & 1)
    return length


@micropython.viper
def discard(job: ptr32) -> object:
    job[_NEXT] = job[_FIRST]
    return None


@micropython.viper
def launch(job: ptr32) -> bool:
    """Start sending a job's writes, if it has any, and empty it. False if the bus is not free.

    A job that is ASIDE starts again as it was.
    """
    port, gear, target = ptr32(job[_PORT]), ptr32(job[_GEAR]), ptr32(job[_NEXT])
    is_new = job[_NEXT] != job[_FIRST]
    if not (is_new or job[STATE] == ASIDE):
        return True
    job[_NEXT] = job[_FIRST]
    if not _take(int(port), int(gear)):
        return False
    if is_new:
        tail, count = ptr32(gear[_TAIL]), gear[_TAIL + 1]
        word = count
        while word:
            word -= 1
            target[word] = tail[word]
        if job[_SIGNAL]:
            target[count] = job[_SIGNAL] << 16
            count += 1
        job[_COUNT] = ((int(target) - job[_WORDS]) >> 2) + count
    job[STATE] = RUNNING
    job[_SINCE] = 0
    ptr32(port[_PIO])[_IRQ] = _SAW_EDGE << port[_INDEX]
    dma = ptr32(port[_DMA])
    dma[_DMA_COUNT] = job[_COUNT]
    dma[_DMA_READ_AND_GO] = job[_WORDS]
    return True


@micropython.viper
def check(job: ptr32) -> int:
    """Bring a job's STATE up to date. Its time runs from the first look.

    After TIMED_OUT the bus stays taken, until `reset`.
    """
    if job[STATE] == RUNNING:
        port = ptr32(job[_PORT])
        pio, index, now = ptr32(port[_PIO]), port[_INDEX], ptr32(port[_TIMER])[0]
        if (pio[_FSTAT] >> index & _RX_EMPTY) == 0:
            job[OUTCOME] = pio[_RXF + index] ^ -1
            job[STATE] = PASSED if job[OUTCOME] == job[_EXPECTED] else REFUSED
            port[TAKEN] = 0
        elif job[_SINCE] == 0:
            job[_SINCE] = now | 1
        elif now - job[_SINCE] > job[_PATIENCE]:
            job[OUTCOME] = TIMED_OUT
            job[STATE] = REFUSED
    return int(job[STATE])


@micropython.viper
def saw_edge(port: ptr32) -> bool:
    return (int(ptr32(port[_PIO])[_IRQ]) >> int(port[_INDEX]) & _SAW_EDGE) != 0


@micropython.viper
def halt(port: ptr32) -> bool:
    """Stop the machine if it is still waiting for its edge. If that has just come, it goes on."""
    pio, index = ptr32(port[_PIO]), port[_INDEX]
    if pio[_IRQ] >> index & _SAW_EDGE:
        return False
    pio[_CLEAR + _CTRL] = 1 << index
    if pio[_IRQ] >> index & _SAW_EDGE:
        pio[_SET + _CTRL] = 1 << index
        return False
    return True
