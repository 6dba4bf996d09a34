"""Plays plan.json's updates on littlefs, and boots from every state that a power cut could leave.

Prints what each boot showed. After the last cut of each operation, the update is also repeated.
"""

import gc
import json
import os
import random
import sys
from binascii import unhexlify

import quiet_machine
import ram_flash

with open("plan.json") as file:
    plan = json.load(file)
random.seed(plan["seed"])
quiet_machine.install(plan["part"], "rp2")
sys.path[:] = ["", "/lib"]


def outputs():
    return list(quiet_machine.registers[: plan["channels"]])


def run_file(path):
    with open(path) as file:
        exec(file.read(), {})


def boot(flash):
    """The outputs after boot.py and after main.py, and whether the role runs."""
    for name in list(sys.modules):
        if name.split(".")[0] in ("gammabuf", "autoread"):
            del sys.modules[name]
    gc.collect()
    quiet_machine.power_on()
    flash.mount(plan["prog_size"])
    run_file("boot.py")
    early = outputs()
    run_file("main.py")
    role = sys.modules["gammabuf.app"].role
    return [early, outputs(), bool(role and role.ok)]


def deploy(programs):
    for program in programs:
        exec(program, {})


def put(path, data):
    folder = ""
    for name in path.split("/")[:-1]:
        if name not in os.listdir(folder or "/"):
            os.mkdir(folder + "/" + name)
        folder += "/" + name
    with open(path, "wb") as file:
        file.write(unhexlify(data))


def cut_everywhere(flash, operations, programs):
    boots, repeated = [], []
    for block, offset, data in operations:
        for left in ram_flash.cut_short(flash.read(block, offset, len(data)), data):
            cut = ram_flash.Flash(flash.blocks)
            cut.store(block, offset, left)
            boots.append(boot(cut))
        deploy(programs)
        repeated.append(boot(cut))
        flash.store(block, offset, data)
    return {"boots": boots, "repeated": repeated}


flash = ram_flash.blank_volume(plan["prog_size"])
report = []
for update in plan["updates"]:
    flash.mount(plan["prog_size"])
    for path, data in update["files"].items():
        put(path, data)
    boot(flash)
    before = ram_flash.Flash(flash.blocks)
    flash.operations = []
    deploy(update["programs"])
    operations = flash.operations
    erases = sum(len(data) == 4096 for _, _, data in operations)
    result = {"programs": len(operations) - erases, "erases": erases, "finished": boot(flash)}
    result.update(cut_everywhere(before, operations, update["programs"]))
    report.append(result)
print(json.dumps(report))
