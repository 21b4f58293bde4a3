"""A script that runs a command for no longer than its own caller lives.

Usage: _guard.py FOLDER COMMAND...

The caller holds our standard input. When that gives a byte or ends, as it does however the caller
dies, the command is killed. FOLDER is removed once the command has ended.
"""

import os
import shutil
import subprocess
import sys
import threading


def main(folder: str, *command: str) -> int:
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

        def watch() -> None:
            os.read(0, 1)
            child.kill()

        threading.Thread(target=watch, daemon=True).start()
        return child.wait()
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", file=sys.stderr)
        return 1
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
