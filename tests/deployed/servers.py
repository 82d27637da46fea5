"""Real servers on 127.0.0.1, which a test starts, restarts and stops."""

import os
import socket
import subprocess
from contextlib import suppress

import psutil

from tests.processes import until


class Server:
    """A context manager. Its output goes to NAME.log in `folder`."""

    def __init__(self, name, words, folder, port=None, env=None, user=None):
        self.words, self.log, self.port = list(map(str, words)), folder / f"{name}.log", port
        self.how = {"cwd": folder, "env": os.environ | (env or {}), "user": user, "stdin": subprocess.DEVNULL}

    def __enter__(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.words, stdout=log, stderr=log, start_new_session=True, **self.how)
        try:
            until(self._is_up, 240, 0.3)
        except BaseException:
            self.__exit__()
            raise
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()[-3000:]
        with socket.socket() as probe:
            return self.port is None or probe.connect_ex(("127.0.0.1", self.port)) == 0

    def family(self):
        with suppress(psutil.NoSuchProcess):
            own = psutil.Process(self.process.pid)
            return [own, *own.children(recursive=True)] if self.process.poll() is None else []
        return []

    def listens_on(self):
        hosts = set()
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                hosts |= {each.laddr.ip for each in member.net_connections() if each.status == "LISTEN"}
        return hosts

    def __exit__(self, *_):
        family = self.family()
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    end(member)
            family = psutil.wait_procs(family, 10)[1]
        self.process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()


def output(*words, **how):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False, **how)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done.stdout
