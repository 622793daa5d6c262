"""The dashboards' JSON: its source, its form, and the mistakes that a schema lets through."""

import json
import re
import subprocess
import sys

import jsonschema
import pytest

from support.dashboards import FLEET, PAGES, SERVICE, headings, panel, panels, settings
from support.deploy import DEPLOY, ROOT, unknown_metrics
from support.shared_data import shared_path

each_page = pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)


def test_the_committed_json_is_what_the_code_builds(tmp_path):
    subprocess.run([sys.executable, "-m", "deploy.grafana", tmp_path], cwd=ROOT, check=True)

    def files(folder):
        return {path.name: path.read_text() for path in folder.iterdir()}

    same = files(tmp_path) == files(DEPLOY / "grafana" / "dashboards")
    assert same, "run python -m deploy.grafana"


@each_page
def test_it_fits_grafanas_schema(page):
    schema = json.loads(shared_path("grafana/dashboard.jsonschema.json").read_text())

    jsonschema.validate(page, schema)


def shown_names(each):
    if each["type"] == "table":
        return list(headings(each).values())
    return [target.get("legendFormat") for target in each["targets"]]


@each_page
def test_overrides_and_sorting_name_what_the_panel_shows(page):
    for each in panels(page):
        matchers = [override["matcher"] for override in each["fieldConfig"].get("overrides", ())]
        named = {name for matcher in matchers for name in matcher["options"]["names"]}
        named |= {order["displayName"] for order in each["options"].get("sortBy", ())}

        assert all(
            (matcher["id"], matcher["options"]["mode"]) == ("byNames", "include") for matcher in matchers
        )
        if shown_names(each) != ["{{kind}}"]:
            assert named <= set(shown_names(each)), each["title"]


@pytest.mark.parametrize(
    ("page", "title", "expected"),
    [
        (FLEET, "Services, worst first", {"Uptime": "s", "Availability": "percentunit", "Failures": None}),
        (FLEET, "Getting worse", {"Since": "dateTimeFromNow", "Rise": "suffix: times", "Than": "string"}),
        (SERVICE, "Hosts", {"Observed MTTF": "s", "At most": "s", "Release": "string", "Episodes": None}),
        (SERVICE, "In this time range", {"downtime": "s", "failures": "short", "episodes": "short"}),
    ],
    ids=["services", "worse", "hosts", "range"],
)
def test_each_column_has_its_own_unit(page, title, expected):
    mixed = panel(page, title)

    assert expected.keys() <= set(shown_names(mixed))
    assert {name: settings(mixed, name).get("unit") for name in expected} == expected


@each_page
def test_panels_are_built_in_explained_and_on_the_chosen_data_source(page):
    for shown in panels(page):
        assert shown["type"] in {"stat", "table", "timeseries", "state-timeline"}
        assert shown["description"]
        assert {each["datasource"]["uid"] for each in (shown, *shown["targets"])} == {"${datasource}"}
    assert not unknown_metrics(json.dumps(page))


@each_page
def test_panels_fill_the_width_and_do_not_overlap(page):
    boxes = [each["gridPos"] for top in page["panels"] for each in (top, *top.get("panels", ()))]
    cells = [
        (box["x"] + right, box["y"] + down)
        for box in boxes
        for right in range(box["w"])
        for down in range(box["h"])
    ]

    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]


@each_page
def test_missing_data_is_named_and_has_no_colour(page):
    for shown in panels(page):
        defaults = shown["fieldConfig"]["defaults"]
        assert defaults["noValue"].startswith("no data")
        if shown["type"] in ("stat", "table"):
            overridden = [p for override in shown["fieldConfig"]["overrides"] for p in override["properties"]]
            scales = [defaults["thresholds"], *(p["value"] for p in overridden if p["id"] == "thresholds")]
            assert all(scale["steps"][0] == {"value": None, "color": "text"} for scale in scales)
            assert all(target["instant"] for target in shown["targets"])
        else:
            assert defaults["custom"]["spanNulls"] is False


@each_page
def test_variables_exist_and_only_those_that_grafana_escapes_are_patterns(page):
    multiple = {each["name"]: each.get("multi", False) for each in page["templating"]["list"]}
    text = json.dumps(page)

    assert set(re.findall(r"\$\{?([a-z]\w*)", text)) == multiple.keys()
    for operator, name in re.findall(r'(=~?)\\"\$(\w+)', text):
        assert (operator == "=~") == multiple[name], name


@each_page
def test_links_lead_to_a_page_and_set_its_variables_from_columns_that_exist(page):
    linked = [(link["url"], "") for link in page.get("links", ())] + [
        (link["url"], each["targets"][0]["expr"].partition(")")[0])
        for each in panels(page)
        for name in shown_names(each)
        for link in settings(each, name).get("links", ())
    ]

    assert linked
    for url, grouping in linked:
        variables = {each["name"] for each in PAGES[re.match(r"/d/([\w-]+)\?", url)[1]]["templating"]["list"]}
        assert {"datasource"} <= set(re.findall(r"(?:var-|\$\{)([a-z]+)[=:]", url)) <= variables
        assert all(field in grouping for field in re.findall(r"__data\.fields\.(\w+)", url))


@each_page
def test_names_of_services_and_hosts_link_to_the_service_page_and_figures_do_not(page):
    tables = [each for each in panels(page) if '"links"' in json.dumps(each["fieldConfig"])]

    assert tables
    for table in tables:
        linked = {name for name in shown_names(table) if "links" in settings(table, name)}
        assert linked == {"Service", "Host"} & set(shown_names(table))


def test_each_band_fills_between_its_bounds_and_nowhere_else_on_a_log_axis():
    bands = [each for each in panels(SERVICE) if "upper bound" in shown_names(each)]

    assert bands
    for band in bands:
        series = {name: settings(band, name) for name in shown_names(band)}
        upper = series.pop("upper bound")
        assert upper["custom.fillBelowTo"] == "lower bound" and "lower bound" in series
        assert upper["custom.fillOpacity"] > 0
        assert upper["custom.scaleDistribution"]["type"] == "log"
        assert not any({"custom.fillBelowTo", "custom.fillOpacity"} & each.keys() for each in series.values())
