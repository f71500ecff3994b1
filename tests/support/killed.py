"""The command line, in a process that meets a mishap: `kill|full NUMBER COMMAND ...`.

It is killed after so many frames, or no file of it may grow beyond so many bytes.
"""

import os
import signal
import sys
from itertools import count

from motorlab.cli import main
from motorlab.session import loop
from motorlab.session.storage import writer

if __name__ == "__main__":
    mishap, number = sys.argv[1], int(sys.argv[2])
    if mishap == "full":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (number, number))
    else:
        frames, listen, add = count(), loop.Loop._listen, writer.Writer.add

        def listen_or_die(self):
            if next(frames) == number:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            listen(self)

        def add_and_commit(self, table, row):
            add(self, table, row)
            if len(self.unwritten) > 300:  # nearly as often as on the real clock
                self.flush()

        loop.Loop._listen, writer.Writer.add = listen_or_die, add_and_commit
    sys.exit(main(sys.argv[3:]))
