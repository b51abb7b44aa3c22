from typing import get_args

import numpy as np
from playwright.sync_api import expect

from sopwatch.design import Statistic, Ties
from tests.harness import npy
from tests.ui.steps import button, choose_file, confirm, fabric, says, status


def test_a_monitor_made_from_a_file_alarms_without_a_reload_and_is_acknowledged(page, service):
    page.goto(f"{service.url}/#/new")
    page.evaluate("window.neverReloaded = true")
    choose_file(page, "dry days.npy", npy(np.zeros((20, 32, 32))))
    expect(page.get_by_label("Name")).to_have_value("dry-days")
    expect(page.get_by_label("Rows", exact=True)).to_have_value("32")
    expect(page.get_by_label("Equal values")).to_have_value("average")
    button(page, "Make the monitor").click()
    expect(status(page)).to_have_text("Normal")
    says(page, "20 frames")

    service.feed("dry-days", fabric(5))
    expect(status(page)).to_have_text("Alarm")
    page.get_by_role("link", name="See the alarm").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Neighbouring cells have become more alike.")
    for picture in ("The frame that opened the alarm", "A map of where the pattern departs"):
        expect(page.get_by_alt_text(picture)).not_to_have_js_property("naturalWidth", 0)
    says(page, "Frames 1 to 25")
    button(page, "Acknowledge").click()
    expect(page.locator(".head")).to_contain_text("Acknowledged")
    assert service.alarms("dry-days")[0]["acknowledged_at"]
    assert page.evaluate("window.neverReloaded")


def test_a_textured_sample_proposes_a_reference_and_warns_against_none(page, service, excused):
    page.goto(f"{service.url}/#/new")
    choose_file(page, "notes.txt", b"nothing to see")
    says(page, "notes.txt: The file holds no rows of numbers")
    excused.append("status of 422 .*/ui/data/sample")
    choose_file(page, "cloth.npy", npy(fabric(3)))
    expect(page.get_by_role("radio", name="Like my first frames")).to_be_checked()
    page.get_by_role("radio", name="No pattern").check()
    says(page, "Your sample has a texture")
    page.get_by_role("radio", name="Images").check()
    button(page, "Make the monitor").click()
    says(page, "3 of 100 reference frames")


def test_false_alarms_are_chosen_in_days_and_every_chart_is_on_offer(page, service, excused):
    page.goto(f"{service.url}/#/new")
    page.get_by_role("radio", name="Radar").check()
    says(page, "one false alarm every 15 days")
    button(page, "One a year").click()
    for label, kind in (("What to look for", Statistic), ("Equal values", Ties)):
        offered = page.get_by_label(label).evaluate("list => [...list.options].map(option => option.value)")
        assert sorted(offered) == sorted(get_args(kind))
    page.get_by_label("What to look for").select_option("kappa_hat")
    page.get_by_label("Rows", exact=True).fill("27")
    page.get_by_label("Columns", exact=True).fill("12")
    page.get_by_label("Name").fill(service.create(shape=[27, 12]))
    button(page, "Make the monitor").click()
    says(page, "exists already")
    excused.append("status of 409 .*/v1/monitors$")

    page.get_by_label("Name").fill("catchment")
    button(page, "Make the monitor").click()
    says(page, f"--data-binary @frame.png {service.url}/v1/monitors/catchment/frames")
    says(page, f"sopwatch send --url {service.url} --watch catchment")
    made = service.get("/v1/monitors/catchment")
    assert (made["arl0"], made["chart"]["statistic"], made["chart"]["ties"]) == (8766, "kappa_hat", "average")


def test_a_texture_on_the_iid_baseline_is_explained_and_mended(page, service):
    name = service.create(shape=[32, 32], seed=1)
    service.feed(name, fabric(5))
    page.goto(f"{service.url}/#/monitors/{name}")
    says(page, "This may be your frames' normal look")
    confirm(page, "Learn from the next frames", "Start learning")
    expect(status(page)).to_have_text("Learning")
    expect(button(page, "Keep the old limit")).to_be_visible()
    service.feed(name, fabric(40, seed=2))
    says(page, "40 of 100 reference frames")
    service.feed(name, fabric(65, seed=3))
    expect(status(page)).to_have_text("Normal")
    expect(page.get_by_text("This may be your frames' normal look")).to_have_count(0)


def test_a_scan_alarm_says_where(page, service):
    name = service.create(shape=[64, 64], chart={"statistic": "scan", "smoothing": 1}, arl0=50, seed=1)
    frame = np.random.default_rng(1).normal(size=(64, 64))
    frame[:32, 32:] = fabric(1)[0]
    service.wait_until(name)
    seen = service.feed(name, frame)
    page.goto(f"{service.url}/#/alarms/{seen['alarm_id']}")
    says(page, f"The box marks rows {seen['region']['row']} to")
    page.get_by_role("link", name="Go to the monitor").click()
    expect(page.locator(".overlay rect").first).to_have_attribute("x", str(seen["region"]["col"]))
