import resource
import subprocess

from command import COMMAND


def test_the_controller_may_open_a_connection_for_each_of_many_agents(tmp_path):
    (file := tmp_path / "controller.yaml").write_text("{database: db, socket: sock}")
    limited = ["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "sh", *COMMAND, "controller", file]
    with subprocess.Popen(limited, stderr=subprocess.PIPE, text=True) as controller:
        try:
            assert any("serving on" in line for line in controller.stderr)
            allowed, most = resource.prlimit(controller.pid, resource.RLIMIT_NOFILE)
        finally:
            controller.terminate()
    assert allowed == most > 256
