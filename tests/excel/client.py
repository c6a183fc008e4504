"""The other end of server.py. It needs only the standard library, so LibreOffice's Python can use it too."""

import pickle
import subprocess

MISSING = -2147352572  # What VBA passes for an omitted argument.


class Server:
    def __init__(self, python, script, environment=None):
        self.process = subprocess.Popen(
            [python, "-P", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )

    def ask(self, method, *arguments):
        pickle.dump((method, arguments), self.process.stdin)
        self.process.stdin.flush()
        succeeded, reply = pickle.load(self.process.stdout)
        if not succeeded:
            raise RuntimeError(f"{method} raised {reply}")
        return reply

    def close(self):
        self.process.communicate(timeout=30)
