"""Record what the installed release writes and offers: `record.py FOLDER [PART]...`.

FOLDER/files holds the inputs. See README.md.
"""

import base64
import json
import multiprocessing
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from http.client import HTTPSConnection
from pathlib import Path

import surface
from google.protobuf import text_format
from prometheus_client.parser import text_string_to_metric_families

PACE6 = str(Path(sys.executable).with_name("pace6"))
API = Path(sys.prefix).parent / "docs" / "api.md"
LAB = "recording"

OFFLINE = [
    "topology info topology.yaml --json",
    "topology info spellings.yaml --json",
    "topology info experiment.yaml --json",
    "paths topology.yaml --from Paris --front --links --json",
    "paths topology.yaml --from NO --to Paris --max-delay 7ms --json",
    "paths topology.yaml --from Paris --to NO --minimize delay --max-cost 9 --json",
    "paths topology.yaml --from Paris --to Nice --max-segments 1 --grain 0.3ms --json",
    "paths topology.yaml --from Paris --to Nice --max-delay 0.5ms --json",
    "paths topology.yaml --from Paris --summary --json",
    "paths spellings.yaml --from A --front --json",
    "encode topology.yaml Paris Lyon Nice NO --links --json",
    "paths topology.yaml --from Nowhere --json",
    "paths missing.yaml --from Paris --json",
    "paths topology.yaml --json",
    "policy list --controller ./missing.sock --json",
]
ALL_PATHS = {
    "best.jsonl": "all-paths topology.yaml",
    "fronts.jsonl": "all-paths topology.yaml --front --from NO --from Paris --max-delay 8ms",
}
EXTRA = "policy add extra --from NO --to Lyon --max-delay 9ms --prefix 2001:db8:7::/64 --json"


def pace6(line):
    done = subprocess.run([PACE6, *line.split()], stdout=subprocess.PIPE, text=True)
    return {"command": line, "status": done.returncode, "json": json.loads(done.stdout or "null")}


def write(file, data):
    text = json.dumps(data, indent=1, ensure_ascii=False)
    file.write_text(without_local_paths(text) + "\n", encoding="utf-8")


def without_local_paths(text):
    text = re.sub(rf"{tempfile.gettempdir()}/pace6-[\w-]+", "LAB", text)
    return text.replace(str(Path(sys.prefix).parent), "CHECKOUT")


def record_surface(folder):
    rows = re.findall(r"^\| `(pace6\.[\w.]+)` \| (.*) \|$", API.read_text(), re.MULTILINE)
    names = {
        module: {name: surface.describe(module, name) for name in re.findall(r"`(\w+)`", cell)}
        for module, cell in rows
    }
    write(folder / "names.json", names)
    write(folder / "commands.json", surface.commands())
    (folder / "descriptors.txtpb").write_text(text_format.MessageToString(surface.descriptors()))


def record_outputs(folder):
    write(folder / "outputs.json", [pace6(line) for line in OFFLINE])
    (folder / "all-paths").mkdir(exist_ok=True)
    for name, line in ALL_PATHS.items():
        pace6(f"{line} --output ../all-paths/{name}")
    write(folder / "all-paths" / "commands.json", ALL_PATHS)


def record_run(folder):
    run = pace6("run experiment.yaml --backend qemu --output ../run --junit --json")
    assert run["status"] == 0
    assert run["json"] == json.loads((folder / "run" / "results.json").read_text())
    (folder / "run" / "report.html").unlink()
    for log in (folder / "run" / "logs").iterdir():
        log.write_text(without_local_paths(log.read_text(errors="replace")))


def record_controller(folder):
    """One standing lab gives the agents' messages, the answers, the metrics and the database."""
    os.environ["PACE6_LAB"] = LAB
    spawning = multiprocessing.get_context("spawn")
    ours, theirs = spawning.Pipe()
    with tempfile.TemporaryDirectory() as temporary, socket.socket() as spare:
        work = Path(temporary)
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
        spare.close()
        subprocess.run([PACE6, "certs", work, "--operator", "admin"], check=True)
        lab = spawning.Process(target=keep_tapped_lab, args=(work, port, theirs))
        lab.start()
        theirs.close()
        try:
            while ours.recv():
                pass
            answers = question_the_lab(work / "messages")
            write(folder / "metrics.json", scrape(work, port))
            # Taken before the lab goes down, which the agents would report.
            messages = (work / "messages").read_text().splitlines()
        finally:
            lab.terminate()
            lab.join()
            pace6("lab down")
        write(folder / "answers.json", answers)
        write_messages(folder / "messages.jsonl", map(json.loads, messages))
        shutil.copyfile(work / "policies.db", folder / "policies.db")


def question_the_lab(messages):
    def phase(name):
        with messages.open("a") as file:
            print(json.dumps({"phase": name}), file=file)

    with subprocess.Popen([PACE6, "events", "--jsonl"], stdout=subprocess.PIPE) as events:
        first = events.stdout.readline()
        answers = {"apply": pace6("policy apply -f policies.yaml --json")}
        answers |= {"add": pace6(EXTRA), "remove": pace6("policy remove extra --json")}
        events.terminate()
        answers["events"] = [json.loads(line) for line in (first, *events.stdout)]
    pace6("lab link Nice NO --jitter 1.5ms")
    pace6("lab link Paris Nice --loss 10%")
    phase("troubled")
    answers["troubled"] = pace6("verify --json")
    phase(None)
    pace6("lab link Nice NO --jitter 0ms")
    pace6("lab link Paris Nice --loss 0%")
    # Anew, so that no list is left over from the trouble.
    pace6("policy remove voice vidéo trading back far dropped free --json")
    pace6("policy apply -f policies.yaml --json")
    phase("calm")
    lines = {
        "calm": "verify",
        "list": "policy list",
        "show": "policy show voice",
        "routers": "routers",
        "lab": "lab status",
    }
    return answers | {key: pace6(f"{line} --json") for key, line in lines.items()}


def write_messages(file, entries):
    """Of the states, which come each second, only each router's first and last."""
    kept, states, phase = [], {}, None
    for entry in entries:
        if "phase" in entry:
            phase = entry["phase"]
        elif entry["kind"] == "state" and entry["router"] in states:
            states[entry["router"]] = [entry | {"phase": phase}]
        else:
            states.setdefault(entry["router"], [])
            kept.append(entry | {"phase": phase})
    kept += [entry for last in states.values() for entry in last]
    file.write_text("".join(json.dumps(entry) + "\n" for entry in kept))


def scrape(certs, port):
    tls = ssl.create_default_context(cafile=certs / "ca.pem")
    tls.check_hostname = False
    tls.load_cert_chain(certs / "operator-admin.pem")
    connection = HTTPSConnection("127.0.0.1", port, context=tls)
    connection.request("GET", "/metrics")
    return [
        {"name": sample.name, "type": family.type, "labels": sample.labels, "value": sample.value}
        for family in text_string_to_metric_families(connection.getresponse().read().decode())
        for sample in family.samples
    ]


def keep_tapped_lab(work, port, starter):
    """The only use of internal names, so it must follow the release that it records."""
    from pace6.controller.agent_service import AgentService
    from pace6.controller.sessions import Session
    from pace6.controller.settings import Settings
    from pace6.emulation.experiment import read_experiment
    from pace6.emulation.machine.host import Backend
    from pace6.emulation.plan import Routing
    from pace6.emulation.standing import keeper
    from pace6.emulation.standing.folder import LabFolder
    from pace6.proto.transport import Credentials

    attach, write_all = AgentService.Attach, Session.write_all

    def note(router, message):
        wire = base64.b64encode(message.SerializeToString()).decode()
        entry = {"router": router, "kind": message.WhichOneof("body"), "wire": wire}
        with (work / "messages").open("a") as file:
            print(json.dumps(entry), file=file)
        return message

    async def tapped_attach(service, messages, context):
        async def heard(router=None):
            async for message in messages:
                yield note(router := router or message.state.name, message)

        await attach(service, heard(), context)

    AgentService.Attach = tapped_attach
    Session.write_all = lambda s, send: write_all(s, lambda m: send(note(s.state.name, m)))
    own = Credentials.read(work / "controller.pem")
    settings = Settings(work / "policies.db", metrics=f"127.0.0.1:{port}", credentials=own)
    keeper.Settings = lambda **_: settings
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    experiment = replace(read_experiment(Path("experiment.yaml")), policies=())
    with (folder := LabFolder(LAB)).claim():
        keeper.keep(folder, experiment, Backend.QEMU, Routing.FRR, starter)


PARTS = {
    "surface": record_surface,
    "outputs": record_outputs,
    "run": record_run,
    "controller": record_controller,
}

if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with chdir(target / "files"):
        for part in sys.argv[2:] or PARTS:
            PARTS[part](target)
