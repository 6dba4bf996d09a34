# gammabuf: arms the interrupts and timers, then leaves the REPL free
from gammabuf import app

app.start()
