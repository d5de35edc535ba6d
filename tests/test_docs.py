"""The commands in the docs, run as they are written."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.majority import on_most_seeds
from tests.support.processes import eventually, free_port, program

ROOT = Path(__file__).parent.parent


def blocks(page, heading, language):
    section = (ROOT / page).read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def shell(cli, script):
    result = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=cli.folder,
        env=cli.environment,
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def python(cli, source):
    (cli.folder / "example.py").write_text(source)
    return shell(cli, "python example.py")


@on_most_seeds
def test_the_readmes_function(cli, seed):
    [source] = blocks("README.md", "A function", "python")
    seeded = f"import random; random.seed({seed})\n{source}"
    assert python(cli, seeded).startswith("{coupon, podcast} averages 4")


def test_the_readmes_shell_and_then_its_live_stream_in_one_folder(cli):
    [script] = blocks("README.md", "The shell", "sh")
    shown = shell(cli, script)
    # The seed decides which of the two full sets comes first.
    first = r"Play \{(banner, coupon|coupon, podcast)\} \(decision \w+-1\)"
    assert re.search(first, script)
    assert re.match(first, shown)
    assert "guided" in shown
    assert "averages 41,250" in shown

    port = str(free_port())
    [script], [source] = (blocks("README.md", "A live stream", kind) for kind in ("sh", "python"))
    shell(cli, script.replace("1884", port))
    assert "podcast} averages" in python(cli, source.replace("1884", port))
    assert (cli.status("live")["strategy"], cli.status("live")["rewards"]) == ("guided", 500)


@pytest.mark.seeded
def test_a_loop_of_ones_own(cli):
    [source] = blocks("docs/python.md", "A loop of your own", "python")
    assert "podcast} averages 40" in python(cli, source)


def recipe(heading, language, port=None):
    return [
        each.replace("1884", str(port)) for each in blocks("docs/recipes.md", heading, language)
    ]


@pytest.mark.slow
def test_the_recipe_for_clicks(cli):
    port = free_port()
    [script], [source] = (recipe("Clicks on a page", kind, port) for kind in ("sh", "python"))
    shell(cli, script)
    assert python(cli, source).startswith("The best set so far is")
    eventually(lambda: cli.status()["rewards"] == 2000)
    assert "recipes" in cli.status()["best"]["items"]


@pytest.mark.slow
def test_the_recipe_for_a_weekly_budget(cli):
    [script] = recipe("A weekly budget", "sh")
    assert "averages 41,250 over 1 play" in shell(cli, script)


@pytest.mark.slow
def test_the_recipe_for_sensors(cli):
    program("mosquitto_pub")
    shell(cli, "".join(recipe("Sensors over MQTT", "sh", free_port())))
    eventually(lambda: cli.status()["rewards"] == 30)
    assert "roof" in cli.status()["best"]["items"]


@pytest.mark.slow
@on_most_seeds
def test_the_recipe_for_a_function(cli, seed):
    [source] = recipe("A function", "python")
    shutil.rmtree(cli.folder / "tuning", ignore_errors=True)
    seeded = f"import random; random.seed({seed})\n{source}"
    assert python(cli, seeded).startswith("{by_date, by_price, by_tag} averages 1")


def test_every_link_leads_to_a_file_and_a_heading_in_it():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert not anchor or anchor in anchors, (page.name, path, anchor)


@pytest.mark.slow
def test_the_tutorial_builds_the_example_and_its_commands_run(cli):
    algorithm, environment, test = blocks("docs/plugins.md", "Tutorial", "python")
    [project] = blocks("docs/plugins.md", "Tutorial", "toml")
    example = ROOT / "examples/cetcd-sensors"
    assert project == (example / "pyproject.toml").read_text()
    assert test == (example / "test_sensors.py").read_text()
    source = f"{algorithm}\n\n{environment}"
    assert source == (example / "cetcd_sensors.py").read_text()

    cli.install("cetcd_sensors", source)
    [commands] = blocks("docs/plugins.md", "Tutorial", "sh")
    shown = shell(cli, f"{commands}python -m pytest -q -p no:cacheprovider {example}")
    assert "ok    keeps_its_promise" in shown
    assert "Learned" in shown
    assert "1 passed" in shown


@pytest.mark.slow
def test_the_live_examples_run(cli):
    program("mosquitto_rr")
    shutil.copytree(ROOT / "examples/playlist", cli.folder, dirs_exist_ok=True)
    cli.run("start --detach --port 0")
    cli.environment["CETCD_BROKER"] = cli.json("status")["daemons"][0]["broker"]
    assert "Now playing" in shell(cli, "./player.sh && python player.py")
    assert cli.status()["rewards"] == 3020
    assert "disco" in cli.status()["best"]["items"] or "blues" in cli.status()["best"]["items"]


@pytest.mark.slow
def test_the_shop_learns_a_window_for_each_device(cli):
    shutil.copytree(ROOT / "examples/shop", cli.folder, dirs_exist_ok=True)
    cli.run("start --detach --port 0")
    cli.environment["CETCD_BROKER"] = cli.json("status")["daemons"][0]["broker"]
    phone, desktop = shell(cli, "python window.py").splitlines()
    assert "blocks" in phone or "kite" in phone
    assert "seeds" in desktop or "hose" in desktop
    assert (cli.status()["rewards"], set(cli.status()["features"])) == (3000, {"sales", "tags"})


def test_the_clients_loop_runs(cli, shop, mosquitto):
    cli.start(shop)
    [loop] = blocks("docs/client.md", "A loop", "python")
    exec(loop.replace("mqtt://127.0.0.1:1883", mosquitto.url), {})
    assert cli.status()["rewards"] == 100


def test_the_tests_that_the_architecture_names_exist():
    root = Path(__file__).parents[1]
    named = set(re.findall(r"`(test_\w+)`", (root / "docs/architecture.md").read_text()))
    source = "".join(file.read_text() for file in (root / "tests").rglob("test_*.py"))
    assert set() < named <= set(re.findall(r"def (test_\w+)", source))
