"""A web server that keeps its own record of when it was alive: `service.py PORT PIDFILE RECORD [DELAY]`.

Each line of the record is a life: its first instant, and the latest at which it was known to run.
It ends when there is no file named `serving` beside the record.
"""

import os
import socket
import sys
import time
from contextlib import suppress

port, pidfile, record, *delay = sys.argv[1:]
with open(pidfile, "w") as file:
    print(os.getpid(), file=file)
time.sleep(sum(map(float, delay)))
listener = socket.create_server(("127.0.0.1", int(port)))
born = time.time()
listener.settimeout(0.002)
log = os.open(record, os.O_WRONLY | os.O_CREAT)
line = os.fstat(log).st_size
while os.path.exists(os.path.join(os.path.dirname(record), "serving")):
    os.pwrite(log, f"{born:.6f} {time.time():.6f}\n".encode(), line)
    with suppress(OSError), listener.accept()[0] as client:
        client.settimeout(5)
        client.recv(4096)
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello")
