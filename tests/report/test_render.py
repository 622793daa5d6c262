import pytest

from fieldwatch.report.content import Band, Chart, Line, Mark, Page, Section, Table, Tile
from support.pages import Contents, chromium

render = pytest.importorskip("fieldwatch.report.render").render

MARKUP = '"></text></svg><img src=x> $a^{$ {{ 7*7 }} 日本'


def page(text):
    def chart(title, **axis):
        return Chart(
            title=title,
            caption=text,
            x_label=text,
            y_label="y",
            x_range=(0, 1),
            y_range=(0, 1),
            lines=[Line(text, [0, 1], [0, 1], "main")],
            bands=[Band(text, [0, 1], [0, 0], [1, 1], "faint")],
            marks=[Mark("Release", 0.5, "faint", text=text)],
            wide=True,
            **axis,
        )

    charts, table = (
        [chart(text), chart("Named", x_names=[text])],
        Table("Causes", [text], [[text]], note=text),
    )
    return Page(
        subject=text,
        dateline=text,
        headline=text,
        tone="bad",
        tiles=[Tile(text, text, text)],
        answers=[(text, [text])],
        sections=[Section(text, charts, [table]), Section("Empty")],
        footer=text,
    )


def test_text_stays_text_in_a_browser(tmp_path):
    path = tmp_path / "page.html"
    path.write_text(render(page(MARKUP)), encoding="utf-8")
    shown, plain = Contents(chromium(path, "--dump-dom").stdout), Contents(render(page("plain")))
    assert shown.tags.count("svg") == 2 and "img" not in shown.tags
    assert shown.texts.count(MARKUP) == plain.texts.count("plain") > 15


def test_the_page_refers_to_nothing_outside_itself():
    contents = Contents(render(page("plain")))
    assert not {"script", "link", "img", "image", "iframe"} & set(contents.tags)
    ids = [value for name, value in contents.attributes if name == "id"]
    links = {value for name, value in contents.attributes if name.endswith(("href", "src"))}
    assert len(ids) == len(set(ids)) and links <= {f"#{one}" for one in ids}


def test_an_empty_section_is_left_out():
    assert "Empty" not in Contents(render(page("plain"))).texts
