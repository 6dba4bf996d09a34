"""Measuring what a call takes from the heap."""

import gc

import micropython


def allocated(action, times=20):
    """Bytes allocated by `action(n)`: with the heap locked, kept, and in all.

    The total also sees call frames that are too large for the stack, which are freed on return.
    """
    gc.collect()
    gc.disable()
    kept = gc.mem_alloc()
    total = micropython.mem_total()
    for count in range(times):
        action(count)
    kept = gc.mem_alloc() - kept
    total = micropython.mem_total() - total
    locked = gc.mem_alloc()
    micropython.heap_lock()
    try:
        for count in range(times):
            action(count)
        locked = gc.mem_alloc() - locked
    except MemoryError:
        locked = -1
    finally:
        micropython.heap_unlock()
        gc.enable()
    return [locked, kept, total]
