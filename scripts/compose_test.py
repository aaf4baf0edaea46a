#!/usr/bin/env python3
"""Checks docker-compose.yml on a Docker engine.

It works in a copy of this checkout, cloned as Git for Windows would and under umask 027. The
project's name and ports are its own, and it removes its containers, volumes and images.
"""

import argparse
import contextlib
import http.cookiejar
import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LOGS = ROOT / "target" / "compose-test.log"
# Each with a topic that it consumes.
SERVICES = {
    "account": "account.commands",
    "transaction": "saga.events",
    "orchestrator": "transaction.events",
}
PATIENCE_SECONDS = 180
BUILD_SECONDS = 3600


class Failure(Exception):
    pass


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def wait_until(what: str, holds: Callable[[], object]) -> None:
    deadline, cause = time.monotonic() + PATIENCE_SECONDS, ""
    while time.monotonic() < deadline:
        try:
            if holds():
                return
        except OSError as error:
            cause = f": {error}"
        time.sleep(0.2)
    raise Failure(f"timed out waiting until {what}{cause}")


def run(*words: str, cwd: Path, stdin: str = "", seconds: int = PATIENCE_SECONDS) -> str:
    try:
        ran = subprocess.run(
            words, cwd=cwd, input=stdin, capture_output=True, text=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise Failure(f"{' '.join(words)} took over {seconds} s") from None
    complaint = f"{' '.join(words)} exited with {ran.returncode}:\n{ran.stdout}{ran.stderr}"
    expect(ran.returncode == 0, complaint)
    return ran.stdout


def browser() -> urllib.request.OpenerDirector:
    cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
    return urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies)


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as held:
        listeners = [
            held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in listeners]


def clone_checkout(folder: Path) -> Path:
    """Includes what is not yet committed."""
    origin = folder / "origin"
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            (origin / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, origin / name)
    run("git", "init", cwd=origin)
    run("git", "add", "--all", "--force", cwd=origin)
    os.umask(0o027)
    clone = folder / "clone"
    run("git", "-c", "core.autocrlf=true", "checkout-index", "-a", f"--prefix={clone}/", cwd=origin)
    return clone


class Project:
    def __init__(self, clone: Path) -> None:
        self.clone = clone
        self.name = f"remit-test-{secrets.token_hex(4)}"
        self.token = ""
        gateway, prometheus, grafana = free_ports(3)
        self.url = f"http://127.0.0.1:{gateway}"
        self.prometheus_url = f"http://127.0.0.1:{prometheus}"
        for variable in [name for name in os.environ if re.match("REMIT_|COMPOSE_|OTEL_", name)]:
            del os.environ[variable]
        os.environ.update(
            REMIT_PORT=str(gateway),
            REMIT_PROMETHEUS_PORT=str(prometheus),
            REMIT_GRAFANA_PORT=str(grafana),
        )

    def compose(self, *words: str, stdin: str = "", seconds: int = PATIENCE_SECONDS) -> str:
        command = ["docker", "compose", "--project-name", self.name, *words]
        return run(*command, cwd=self.clone, stdin=stdin, seconds=seconds)

    def with_profile(self, *words: str, seconds: int = PATIENCE_SECONDS) -> str:
        return self.compose("--profile", "observability", *words, seconds=seconds)

    def docker(self, *words: str) -> str:
        return run("docker", *words, cwd=self.clone)

    def remit(self, *words: str, stdin: str = "") -> str:
        return self.compose("exec", "-T", "account", "remit", *words, stdin=stdin)

    def up(self, *options: str) -> None:
        self.compose("up", "--wait", *options)
        self.token = self.remit("token", "--role", "operator", "--subject", "test").strip()

    def erase(self) -> None:
        self.with_profile("down", "--volumes", "--timeout", "0")

    def remove_images(self) -> None:
        # `down --rmi` can leave those of a profile behind.
        names = self.docker("images", "--format", "{{.Repository}}", f"{self.name}-*").split()
        if names:
            self.docker("rmi", *names)

    def api(self, path: str, body: dict[str, object] | None = None) -> Any:
        headers = {
            "Authorization": f"Bearer {self.token}",
            "Content-Type": "application/json",
            "Idempotency-Key": secrets.token_hex(),
            "Prefer": "wait=10",
        }
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}/api/v1/{path}", data, headers)
        with browser().open(request, timeout=60) as answer:
            return json.load(answer)

    def open_account(self) -> str:
        return str(self.api("accounts", {"owner": "test", "currency": "EUR"})["id"])

    def balance(self, account: str) -> int:
        return int(self.api(f"accounts/{account}")["balance"])

    def move(self, path: str, **terms: object) -> None:
        moved = self.api(path, {"amount": 700, "currency": "EUR", **terms})
        if moved["status"] != "completed":
            saga = f"sagas/{moved['id']}"
            wait_until(f"{saga} completes", lambda: self.api(saga)["status"] == "completed")

    def transfer(self) -> str:
        """Moves 7 EUR from a card through a new account to another, and returns the last."""
        payer, payee = self.open_account(), self.open_account()
        card = {"type": "card", "payment_method": "pm_card_visa"}
        self.move("topups", account_id=payer, source=card)
        self.move("transfers", from_account_id=payer, to_account_id=payee)
        balances = [self.balance(payer), self.balance(payee)]
        expect(balances == [0, 700], f"a transfer left the balances {balances}")
        return payee

    def wait_until_ready(self) -> None:
        wait_until("the gateway is ready", lambda: browser().open(f"{self.url}/readyz", timeout=5))

    def count_series(self, query: str) -> int:
        url = f"{self.prometheus_url}/api/v1/query?{urllib.parse.urlencode({'query': query})}"
        with browser().open(url, timeout=10) as answer:
            return len(json.load(answer)["data"]["result"])


def add_carriage_returns(clone: Path) -> None:
    """Git must have added none. But a clone from before `.gitattributes` keeps its own."""
    for path in [*clone.rglob("*.sh"), *clone.rglob("*.sql")]:
        text = path.read_bytes()
        expect(b"\r\n" not in text, f"Git put CRs in {path}")
        path.write_bytes(text.replace(b"\n", b"\r\n"))


def check_start(project: Project) -> str:
    project.erase()
    load, began = os.getloadavg()[0], time.monotonic()
    project.up()
    project.transfer()
    seconds = time.monotonic() - began
    return f"{seconds:.1f} s from `up` to a first transfer (load average before it: {load:.1f})"


def check_command(project: Project) -> str:
    project.up()
    payer, payee = project.transfer(), project.open_account()
    project.remit("status")

    payouts = f"from,to,amount,currency\n{payer},{payee},2.50,EUR\n"
    in_account = ["exec", "-T", "account"]
    project.compose(*in_account, "sh", "-c", "cat > march.csv", stdin=payouts)
    project.remit("batch", "march.csv", "--yes")
    result = project.compose(*in_account, "cat", "march.result.csv")
    expect(",paid," in result and project.balance(payee) == 250, f"the result is {result}")

    with browser().open(project.remit("console").strip(), timeout=60) as page:
        expect(page.url == f"{project.url}/", f"the sign-in link led to {page.url}")
    return "`remit status`, `remit batch` and the link of `remit console` need no settings"


def check_restarts(project: Project) -> str:
    project.up()
    payees = [project.transfer()]
    for stop in ("kill", "restart", "down"):
        project.compose(stop)
        if stop != "restart":
            project.compose("up", "--wait")
        project.wait_until_ready()
        payees.append(project.transfer())
        balances = [project.balance(payee) for payee in payees]
        expect(set(balances) == {700}, f"after `{stop}`, the balances are {balances}")
    return "balances and tokens survive `kill`, `restart` and `down`"


def check_interruption(project: Project) -> str:
    # The container, and all in it, is killed when this shell ends.
    during_initdb = """start-postgres.sh postgres &
        until [[ $(find "$PGDATA" -name PG_VERSION -size +0) ]]; do :; done"""
    project.erase()
    project.compose("run", "--rm", "-T", "--entrypoint", "bash", "postgres", "-c", during_initdb)
    project.compose("up", "--wait", "postgres")
    project.compose("kill", "postgres")
    project.up()
    project.transfer()
    return "a first start recovers from a kill during initdb, and from one before init.sh"


def check_scale(project: Project) -> str:
    project.up(*(f"--scale={service}=2" for service in SERVICES))
    project.with_profile("up", "--wait", "prometheus")
    replicas = 2 * len(SERVICES)
    wait_until("all are scraped", lambda: project.count_series("up == 1") == replicas + 1)

    topics = "|".join(SERVICES.values())
    evidence = {
        "gets requests from the gateway": 'remit_http_requests_total{route=~"/api/v1/.*"}',
        "consumes from Kafka": f'remit_batch_size_count{{source=~"{topics}"}}',
    }
    for what, metric in evidence.items():
        # Only what grows counts, since the first replicas were at work before they had company.
        growth = f"increase({metric}[1m])"
        query = f'sum by (job, instance) ({growth}) > 0 unless up{{job="remit-gateway"}}'

        def all_are_busy(query: str = query) -> bool:
            project.transfer()
            project.api("sagas")
            return project.count_series(query) == replicas

        wait_until(f"every replica {what}", all_are_busy)
    logs = project.compose("logs", *SERVICES)
    expect("REMIT_INSTANCE_ID" not in logs, "two replicas have the same instance id")

    for service in SERVICES:
        project.docker("kill", project.compose("ps", "--quiet", service).split()[0])
    project.wait_until_ready()
    project.transfer()
    project.up(*(f"--scale={service}=1" for service in SERVICES))
    return "two replicas of each service share the work and are scraped, and either is enough"


def check_observability(project: Project) -> str:
    project.up()
    project.with_profile("up", "--wait", "prometheus", "grafana")
    provisioned = [f"provisioning/{kind}/remit.yml" for kind in ("datasources", "dashboards")]
    files = [f"/etc/grafana/{name}" for name in [*provisioned, "dashboards/remit.json"]]
    project.with_profile("exec", "-T", "grafana", "cat", *files)

    alert = 'ALERTS{alertname="RemitServiceDown", job="remit-orchestrator"}'
    is_well = f'up{{job="remit-orchestrator"}} == 1 unless on (job) {alert}'
    wait_until("the service is scraped", lambda: project.count_series(is_well))
    project.compose("stop", "orchestrator")
    wait_until("a stopped service is noticed", lambda: project.count_series(alert))
    project.with_profile("stop", "prometheus", "grafana")
    return "Grafana's user can read its files, and Prometheus notices a stopped service"


def check_cache(project: Project) -> str:
    # An edit that doesn't compile shows the same as one that does, minutes sooner.
    source = project.clone / "crates/contracts/src/lib.rs"
    original, mark = source.read_text(encoding="utf-8"), secrets.token_hex()
    source.write_text(f'{original}compile_error!("{mark}");\n', encoding="utf-8")
    try:
        output = project.compose("--progress", "plain", "build", "account", seconds=BUILD_SECONDS)
    except Failure as failure:
        output = str(failure)
    finally:
        source.write_text(original, encoding="utf-8")
    expect(mark in output, f"the build didn't compile the edit:\n{output}")
    compiled = re.findall(r"Compiling (\S+) v", output)
    others = [crate for crate in compiled if not crate.startswith("remit")]
    expect(compiled and not others, f"the build compiled {compiled}")
    return "an edit compiles no dependency again"


CHECKS = {
    "start": check_start,
    "command": check_command,
    "restarts": check_restarts,
    "scale": check_scale,
    "observability": check_observability,
    "interruption": check_interruption,
    "cache": check_cache,
}


@contextlib.contextmanager
def temporary_project() -> Iterator[Project]:
    with tempfile.TemporaryDirectory() as folder:
        project = Project(clone_checkout(Path(folder)))
        project.docker("version")
        project.compose("version")
        try:
            yield project
        except (Failure, OSError):
            LOGS.parent.mkdir(exist_ok=True)
            LOGS.write_text(project.with_profile("logs", "--no-color"), encoding="utf-8")
            print(f"\nThe containers' logs are in {LOGS}.", file=sys.stderr)
            raise
        finally:
            project.erase()
            project.remove_images()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"of: {', '.join(CHECKS)}")
    names = parser.parse_args().checks or list(CHECKS)
    if unknown := set(names) - set(CHECKS):
        parser.error(f"no check is called {min(unknown)}; choose from {', '.join(CHECKS)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    try:
        with temporary_project() as project:
            add_carriage_returns(project.clone)
            print(f"Building the images of {project.name}. A first build takes long.", flush=True)
            project.with_profile("build", seconds=BUILD_SECONDS)
            # Fetches Kafka's image now, so that no check's time includes that.
            project.compose("create", "kafka", seconds=BUILD_SECONDS)
            for name in names:
                print(f"{name}: ", end="", flush=True)
                print(CHECKS[name](project), flush=True)
    except (Failure, OSError) as failure:
        sys.exit(f"FAILED: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
    print(f"{len(names)} passed, 0 failed")


if __name__ == "__main__":
    main()
