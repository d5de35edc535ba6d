import json
import re
import urllib.request
from urllib.error import HTTPError

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import cetcd
from tests.daemon.test_contract import play_to
from tests.support.pairs import pairs, play, worth
from tests.support.problems import rewards
from tests.support.processes import eventually, free_port, program
from tests.test_deploy import DEPLOY

LABEL = "</script><img src=x onerror=alert(1)><b>bold</b>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture
def page():
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        expect.set_options(timeout=30_000)
        yield page
        browser.close()
    assert errors == []


def serve(cli, flags):
    port = free_port()
    cli.run(f"start {flags} --http {port} --detach")
    return f"http://127.0.0.1:{port}"


def get(url, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, headers=headers)) as response:
            return response.status, response.read().decode()
    except HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def test_the_page_follows_a_live_run_and_shows_html_as_text_in_the_report_too(
    cli, shop, user, page
):
    (cli.folder / "items.csv").write_text(f"id,cost,label\na,1,{LABEL}\nb,1,\nc,2,\nd,3,\n")
    url = serve(cli, f"{shop} --incumbent a,b")
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    expect(page.locator("#summary")).to_contain_text("0 of 2,000 plays")
    play_to(cli, user, 2000)
    expect(page.locator(".answer")).to_contain_text("better than the set used before (")
    expect(page.locator("#summary .figure.good")).to_have_text(re.compile(r"^\+\d+%$"))
    expect(page.locator("#total-title")).to_contain_text("Reward gained so far: about")
    for text in ("took the lead", "used before", "chance"):
        expect(page.locator("#details")).to_contain_text(text)
    cli.run("change reprice b 1.5")
    expect(page.locator("#details")).to_contain_text("reprice b 1.5")
    cli.run("stop")
    expect(page.locator("#pulse")).to_contain_text("not live")
    cli.run("report")
    for _ in ("dashboard", "report"):
        expect(page.locator("#details")).to_contain_text(LABEL)
        expect(page.locator("#chart .scatterlayer path").first).to_be_attached()
        expect(page.locator("#total .xtick").first).to_contain_text(re.compile(r"[A-Z]\w\w \d"))
        assert page.locator("main img, main b").count() == 0
        page.goto((cli.folder / "report.html").as_uri())
    assert all(each.startswith((url, "file:")) for each in requested)


@pytest.mark.slow
def test_the_report_marks_adjusted_means_and_warns_of_a_typing_error(cli, page):
    with pairs(0, state=cli.folder / "cetcd-state") as campaign:
        play(campaign, 200, lambda items, n: worth(items) * (1 + n // 50 % 2), noise=0.1)
        campaign.report(campaign.ask(), 9999, id=LABEL)
    cli.run("report")
    page.goto((cli.folder / "report.html").as_uri())
    expect(page.locator("main")).to_contain_text(f"typing error; if so, replace the id {LABEL}")
    expect(page.locator("#details")).to_contain_text(
        "A * marks an estimate, adjusted for the level"
    )


@pytest.mark.slow
def test_several_campaigns_are_listed_briefly_and_each_opens(cli, shop, user, page):
    cli.run("add --name other --items items.csv --k 1")
    page.goto(url := serve(cli, f"{shop} --incumbent a,b"))
    for number in range(40):
        decision = user.decision()
        values = rewards(decision["items"], decision["plays"], np.random.default_rng(number))
        user.reward(id=str(number), decision=decision["id"], values=values)
    expect(page.locator("#list tr").last).to_contain_text(re.compile(r"shop.*plays.*ac.*\+\d+%"))
    assert not any(view["timeline"] for view in json.loads(get(f"{url}/data")[1]))
    page.get_by_role("link", name="other").click()
    expect(page.locator("h1")).to_have_text("other")


def test_metrics_and_readiness_follow_the_broker(cli, shop, user, mosquitto):
    url = serve(cli, shop)
    user.reward(id="good", decision=user.decision()["id"], values=[1, 1])
    user.reward(id="bad", items=["a"], value=7)
    metrics = get(f"{url}/metrics")[1]
    assert 'cetcd_rewards_total{campaign="shop"} 2.0' in metrics
    assert 'cetcd_rejected_messages_total{campaign="shop"} 1.0' in metrics
    alerted = set(re.findall(r"cetcd_\w+", (DEPLOY / "alerts.yml").read_text()))
    assert alerted <= set(re.findall(r"^cetcd_\w+", metrics, re.MULTILINE))
    assert get(f"{url}/readyz") == (200, "ok\n")
    assert get(f"{url}/data", Host="elsewhere.example")[0] == 403
    assert {get(f"{url}/metrics", Host=f"localhost:{port}")[0] for port in ("abc", 99999)} == {400}
    mosquitto.kill()
    eventually(lambda: get(f"{url}/readyz") == (503, "no broker\n"))
    assert get(f"{url}/healthz")[0] == 200


@pytest.mark.slow
def test_a_damaged_campaign_shows_in_the_metrics_and_on_the_page(cli, shop, page):
    cli.run("add --name broken --items items.csv --budget 3")
    cli.run("pause")
    with cli.store() as store:
        store.database.run("UPDATE checkpoints SET ledger = x'00'")
    url = serve(cli, shop)
    eventually(lambda: 'cetcd_failed{campaign="broken"} 1.0' in get(f"{url}/metrics")[1])
    assert 'cetcd_rewards_total{campaign="broken"}' not in get(f"{url}/metrics")[1]
    assert get(f"{url}/readyz") == (503, "a campaign is out of service\n")
    page.goto(url)
    page.get_by_role("link", name="broken").click()
    expect(page.locator("#summary")).to_contain_text("is damaged")


def test_a_token_guards_all_but_the_probes(cli, shop):
    assert "needs a token" in cli.refusal(f"start {shop} --http 0.0.0.0:0")
    cli.environment["CETCD_HTTP_TOKEN"] = "sesame"
    url = serve(cli, shop)
    assert [get(url + path)[0] for path in ("/", "/data", "/metrics?token=no", "/healthz")] == [
        401,
        401,
        401,
        200,
    ]
    [view] = json.loads(get(f"{url}/data", Authorization="Bearer sesame")[1])
    assert view["status"]["name"] == "shop"


@pytest.mark.slow
def test_a_loss_without_bounds_is_shown_in_its_own_units(cli, page):
    costs = {"a": 41_250, "b": 52_000, "c": 60_000}
    with cetcd.Campaign(list(costs), k=1, minimize=True, state=cli.folder / "cetcd-state") as shop:
        for plays in (1, 30):
            for _ in range(plays):
                shop.report(decision := shop.ask(), costs[decision.items[0]])
            cli.run("report")
            page.goto((cli.folder / "report.html").as_uri())
            expect(page.locator("#summary")).to_contain_text("lower is better")
            assert not re.search(r"[\d,]{12}|e\+", page.locator("main").inner_text())
    expect(page.locator("#summary .figure")).to_have_text("41,250")
    expect(page.locator(".items td").first).to_have_text("a")
    expect(page.locator("#chart .scatterlayer .trace").first.locator(".point")).to_have_count(31)
    assert "cost" not in page.locator(".items").inner_text()
    page.set_viewport_size({"width": 360, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_the_page_shows_the_simulated_shops_segments_and_features_and_a_context_as_text(
    cli, broker, user, page
):
    flags = f"--name shop --environment shop --strategy guided --broker {broker.url}"
    url = serve(cli, f"{flags} --context device --horizon 1500")
    eventually(lambda: cli.status()["rewards"] >= 1500)
    answer = user.ask("web", "1", context={"device": LABEL})
    user.reward(id="r", decision=answer["decision"]["id"], value=1)
    assert "no field 'town'" in user.ask("web", "2", context={"town": "Bree"})["error"]
    with cetcd.Client("shop", broker.url) as client:
        with pytest.raises(cetcd.InputError, match="no field 'town'"):
            client.ask(context={"town": "Bree"})
        assert client.best({"device": "phone"}).items
    page.goto(url)
    for text in ("Best for each segment", "tablet", LABEL):
        expect(page.locator("#summary")).to_contain_text(text)
    expect(page.locator("#details")).to_contain_text("What each feature explainsfeature")
    assert page.locator("#summary img").count() == 0
