"""The released code that the other tests run is the release's, and not today's."""

from pathlib import Path


def test_every_module_comes_from_the_release(release):
    code = """
import pace6.cli.main
for name, module in sys.modules.items():
    if name.startswith("pace6"):
        print(module.__file__)
"""
    # With no environment, as in a lab.
    done = release.run(code=code, env={})
    assert release.folder / "pace6/cli/main.py" in map(Path, done.stdout.splitlines()), done.stderr
    assert all(Path(file).is_relative_to(release.folder) for file in done.stdout.splitlines())


def test_a_module_from_elsewhere_is_refused(release, tmp_path):
    (tmp_path / "newer.py").touch()
    done = release.run(tmp_path, code="pace6.__path__.append(sys.argv[1]); import pace6.newer")
    assert "newer.py is not the release's" in done.stderr
