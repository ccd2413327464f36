import json
from pathlib import Path
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest
from driving import LEFT, act, banner, click, drag, enter, pump, spot, wait
from hypothesis import given, settings
from hypothesis import strategies as st
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage, QTextDocument
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel
from scipy import signal

import flowbsi
from flowbsi import Graph, examples
from flowbsi.editor import edits, fields, layout, palette, recovery, routing
from flowbsi.editor.channel_picker import ChannelPicker
from flowbsi.editor.export import export
from flowbsi.editor.window import Window
from flowbsi.engine.flatten import End
from flowbsi.graph import Note, document
from support import ROOT, noise, write_set


def chain():
    graph = Graph(stop=2).add("eeg", "SimulatedEEG").add("band", "BandPassIIR").add("gain", "Gain", factor=2)
    graph.add("scope", "Scope").connect("eeg", "band", "gain", "scope")
    graph.layout = {"eeg": (0, 0), "band": (220, 0), "gain": (440, 0), "scope": (660, 0)}
    return graph


def wires(window):
    return {f"{link.start}>{link.finish}" for link in window.canvas.diagram.links}


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(Path(path).absolute()))])
    view, place = window.canvas.viewport(), window.canvas.viewport().rect().center()
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(view, kind(place, Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier))
    pump()


@pytest.mark.parametrize("name", examples.files())
def test_an_example_opened_from_the_start_view_saves_with_no_byte_changed(editor, name):
    window = editor("start")
    window.start.cards[name].click()
    pump()
    for block in window.canvas.blocks:
        click(window, block)
        assert window.inspector.form.name == block
    act(window, "views")
    assert window.windowTitle() == f"{name} – flowbsi"
    assert window.files.save_to(Path("g.json"))
    assert Path("g.json").read_bytes() == examples.files()[name].read_bytes()
    assert str(Path("g.json").absolute()) in editor("start").start.cards


def test_wires_are_drawn_moved_and_removed_with_the_mouse(editor):
    window = editor(chain())
    drag(window, ("scope", "overlay", False), ("band", "signal", True))
    drag(window, ("eeg", "events", True), "scope")
    assert {"band.signal>scope.overlay", "eeg.events>scope.events"} < wires(window)
    drag(window, ("scope", "overlay", False), ("scope", "signal", False))
    drag(window, ("gain", "signal", False), QPointF(400, 200))
    assert wires(window) == {"eeg.signal>band.signal", "band.signal>scope.signal", "eeg.events>scope.events"}
    assert window.canvas.blocks["band"].ports["signal", True].caption.carried == "21 ch · 250 Hz"
    click(window, QPointF(180, 47))
    act(window, "delete")
    assert "eeg.signal>band.signal" not in wires(window)


@pytest.mark.parametrize(
    ("start", "end", "why"),
    [
        (("eeg", "events", True), ("gain", "signal", False), "takes a signal, but eeg.events gives events"),
        (("eeg", "signal", True), ("gain", "signal", True), "from an output"),
        (("gain", "signal", True), ("band", "signal", False), "has no Delay"),
    ],
)
def test_a_wrong_wire_cannot_be_made_and_the_editor_says_why(editor, start, end, why):
    window = editor(chain())
    drag(window, start, end)
    assert why in banner(window)
    assert not window.document.modified
    assert all(wire.isVisible() for wire in window.canvas.wires.values())


def test_a_move_is_undone_and_redone(editor):
    window = editor(chain())
    drag(window, "band", QPointF(280, 114))
    assert window.document.graph.layout["band"] == (220, 100)
    act(window, "undo")
    assert (window.canvas.blocks["band"].y(), window.document.modified) == (0, False)
    act(window, "redo")
    assert window.canvas.blocks["band"].y() == 100


def test_typing_on_the_canvas_adds_a_block_and_one_dropped_on_a_wire_goes_into_it(editor):
    window = editor(chain())
    QTest.keyClick(window.canvas, "n")
    popup = window.findChild(palette.QuickAdd)
    QTest.keyClicks(popup.finder.query, "otch")
    QTest.keyClick(popup.finder.query, Qt.Key.Key_Return)
    pump()
    assert window.document.graph.blocks["notch"].type == "Notch"
    window.canvas.block_dropped.emit("Resample", QPointF(180, 47))
    assert {"eeg.signal>resample.signal", "resample.signal>band.signal"} < wires(window)


@pytest.mark.parametrize(
    ("query", "first"), [("band-pass iir", "BandPassIIR"), ("line noise", "Notch"), ("sum", "Sum"), ("save", "ToFile")]
)
def test_search_finds_blocks_by_name_and_by_purpose(query, first):
    assert palette.search(query)[0].name == first


def test_a_dropped_recording_becomes_its_source(editor):
    write_set("sub-01.rest.set", noise(50))
    window = editor()
    drop(window, "sub-01.rest.fdt")
    assert document(window.document.graph)["blocks"] == {
        "sub-01 rest": {"type": "FromEEGLAB", "params": {"path": "sub-01.rest.set"}}
    }
    drop(window, "b.edf")
    assert window.document.graph.blocks["b"].type == "FromFile"
    drop(window, "notes.docx")
    assert "notes.docx cannot be read" in banner(window)


def test_the_inspector_sets_refuses_and_resets_values(editor):
    window = editor(chain())
    click(window, "band")
    enter(window, "high", "45.5")
    enter(window, "order", "99")
    assert "from 1 to 16" in window.inspector.form.messages["order"].text()
    QTest.keyClick(window.inspector.form.fields["order"].box, Qt.Key.Key_Down)
    assert window.document.graph.blocks["band"].params == {"high": 45.5, "order": 3}
    enter(window, "order", "")
    enter(window, ".name", "wide band")
    assert window.document.graph.blocks["wide band"].params == {"high": 45.5}
    assert "eeg.signal>wide band.signal" in wires(window)
    enter(window, ".name", "gain")
    assert "already a block" in banner(window)


def test_a_value_still_being_typed_is_saved(editor):
    window = editor(chain())
    window.files.save_to(Path("g.json"))
    click(window, "gain")
    QTest.keyClicks(window.inspector.form.fields["factor"].box, "1")
    act(window, "save")
    assert flowbsi.load("g.json").blocks["gain"].params == {"factor": 12}


@pytest.mark.parametrize("name", [offer.name for offer in palette.catalogue()[0] if offer.family != "Other"])
def test_every_block_gets_a_form_with_a_field_for_each_parameter(editor, name):
    window = editor(chain())
    window.editing.add_block(name, QPointF(300, 200), End("eeg", "signal"))
    pump()
    form = window.inspector.form
    assert list(form.fields) == [".name", *(key for key, declared in form.params.items() if not declared.chart)]
    assert form.minimumSizeHint().width() <= window.inspector.viewport().width()


def test_the_channel_picker_knows_the_labels_upstream(editor, monkeypatch):
    def choose(picker):
        assert picker.list.count() == 21
        for label in ("Oz", "Fp1"):
            [item] = picker.list.findItems(f"{label} ", Qt.MatchFlag.MatchStartsWith)
            picker.show()
            QTest.mouseClick(
                picker.list.viewport(), LEFT, pos=picker.list.visualItemRect(item).topLeft() + QPointF(8, 8).toPoint()
            )
        return True

    monkeypatch.setattr(ChannelPicker, "exec", choose)
    window = editor(chain().add("pick", "Selector").connect("band", "pick"))
    click(window, "pick")
    window.inspector.form.fields["channels"].button.click()
    assert window.document.graph.blocks["pick"].params == {"channels": ["Oz", "Fp1"]}


def test_the_file_picker_stores_a_path_from_the_graphs_folder(editor, monkeypatch):
    monkeypatch.setattr(fields.QFileDialog, "getSaveFileName", lambda *a, **k: (str(Path("out").absolute()), "*.csv"))
    window = editor(chain().add("save", "ToFile").connect("band", "save"))
    click(window, "save")
    window.inspector.form.fields["path"].button.click()
    assert window.document.graph.blocks["save"].params == {"path": "out.csv"}


def test_a_filters_curves_equal_scipys_and_follow_its_parameters(editor):
    window = editor(chain().add("fir", "BandPassFIR").connect("eeg", "fir"))
    click(window, "band")
    enter(window, "low", "8")
    frequencies, magnitude, phase, delay = window.inspector.form.response.curves
    band = (frequencies > 8) & (frequencies < 30)
    coefficients = signal.butter(4, [8, 30], "bandpass", fs=250)
    gain = signal.freqz(*coefficients, frequencies[band], fs=250)[1]
    np.testing.assert_allclose(10 ** (magnitude[band] / 20) * np.exp(1j * np.radians(phase[band])), gain, atol=1e-6)
    np.testing.assert_allclose(
        delay[band], signal.group_delay(coefficients, frequencies[band], fs=250)[1] / 250, rtol=1e-3
    )
    assert np.abs(phase[band]).min() < 3
    click(window, "fir")
    frequencies, _, phase, delay = window.inspector.form.response.curves
    band = (frequencies > 1) & (frequencies < 30)
    np.testing.assert_allclose(delay[band], 1.652, rtol=1e-5)
    np.testing.assert_allclose(phase[band], -360 * 1.652 * frequencies[band], rtol=1e-5)


def test_a_problem_shows_on_its_block_and_its_entry_leads_there(editor):
    inner = Graph().add("x", "Input").add("low", "LowPassIIR", cutoff=900).connect("x", "low")
    window = editor(chain().add("sub", inner).connect("eeg", "sub"))
    assert "Nyquist" in window.canvas.blocks["sub"].problems[0].message
    QTest.mouseClick(
        window.problems.viewport(), LEFT, pos=window.problems.visualItemRect(window.problems.item(0)).center()
    )
    pump()
    assert (window.canvas.level, window.canvas.selection.blocks) == (("sub",), ["low"])
    assert "Nyquist" in window.inspector.form.messages["cutoff"].text()
    enter(window, "cutoff", "40")
    assert window.problems.item(0).text() == "No problems"


def test_blocks_pasted_into_another_window_keep_their_wires_and_files(editor):
    for folder in ("one", "two"):
        Path(folder).mkdir()
    write_set("one/a.set", np.ones((5, 1)))
    Graph().add("eeg", "FromEEGLAB", path="a.set").add("gain", "Gain", factor=3).connect("eeg", "gain").save(
        "one/g.json"
    )
    chain().save("two/g.json")
    source, target = editor(flowbsi.load("one/g.json")), editor(flowbsi.load("two/g.json"))
    act(source, "all")
    act(source, "copy")
    act(target, "paste")
    assert target.canvas.selection.blocks == ["eeg 2", "gain 2"]
    assert flowbsi.run(target.document.graph)["gain 2"].data.sum() == 15
    QApplication.clipboard().setText("a shopping list")
    act(target, "paste")
    assert "holds no blocks" in banner(target)


@given(st.sets(st.sampled_from(["one", "eeg", "sum", "back", "gain", "hiss"]), min_size=1))
@settings(max_examples=25)
def test_folding_and_unfolding_any_blocks_changes_no_number(editor, names):
    graph = Graph(stop=0.5).add("one", "Constant").add("eeg", "SimulatedEEG").add("hiss", "Noise", rate=100)
    graph.add("sum", "Sum", count=3).add("back", "Delay").add("gain", "Gain", factor=0.5).add("end", "Gain")
    graph.connect("eeg", "sum", "back", "gain", "sum.in2").connect("one", "sum.in3").connect("sum", "end")
    before = flowbsi.run(graph)["end"].data
    window = editor(graph)
    wired = wires(window)
    window.canvas.select(list(names))
    act(window, "fold")
    assert set(window.document.graph.blocks) == set(graph.blocks) - names | {"subgraph"}
    np.testing.assert_array_equal(flowbsi.run(window.document.graph)["end"].data, before)
    act(window, "unfold")
    assert (set(window.document.graph.blocks), wires(window)) == (set(graph.blocks), wired)
    np.testing.assert_array_equal(flowbsi.run(window.document.graph)["end"].data, before)
    window._leaving = True
    window.close()


def test_a_subgraph_opens_and_gets_parameters_and_port_names_of_its_own(editor):
    window = editor(chain())
    click(window, "band")
    click(window, "gain", Qt.KeyboardModifier.ShiftModifier)
    act(window, "fold")
    QTest.mouseDClick(window.canvas.viewport(), LEFT, pos=spot(window, "subgraph"))
    pump()
    assert set(window.canvas.blocks) == {"band", "gain", "signal", "out"}
    click(window, "out")
    enter(window, ".name", "clean")
    click(window, "gain")
    window.inspector.form.fields["factor"].row.itemAt(1).widget().click()
    act(window, "leave")
    enter(window, "factor", "7")
    assert "subgraph.clean>scope.signal" in wires(window)
    expected = flowbsi.run(chain().set("gain.factor", 7))["gain"].data
    np.testing.assert_array_equal(flowbsi.run(window.document.graph)["subgraph"].data, expected)
    act(window, "enter")
    assert window.canvas.blocks["gain"].box.summary == "factor 7"
    act(window, "leave")
    act(window, "unfold")
    np.testing.assert_array_equal(flowbsi.run(window.document.graph)["gain"].data, expected)


KINDS = ["Gain", "Sum", "Delay", "Scope", "Sine", "Subgraph", "Input", "Output", "ToFile"]
MOVES = [
    *("add", "wire", "wire", "set", "rename", "move", "note", "expose", "descend", "leave", "undo", "redo"),
    *("delete", "bypass", "fold", "unfold", "cut", "paste", "duplicate", "arrange"),
]


@given(st.lists(st.tuples(st.sampled_from(MOVES), st.integers(0, 999).map(Random)), min_size=8, max_size=20))
@settings(max_examples=30)
def test_random_edits_all_undone_give_the_first_graph_back_and_redone_the_last(editor, moves):
    window = editor(flowbsi.load("band-pass"))
    canvas, editing, work = window.canvas, window.editing, window.document

    def drawn():
        return {name: (item.box, item.x(), item.y()) for name, item in canvas.blocks.items()}, set(canvas.wires)

    first_picture = drawn()
    QApplication.clipboard().clear()
    for move, random in moves:
        names = list(canvas.blocks)
        chosen = random.sample(names, min(len(names), random.randint(1, 3)))
        canvas.select(chosen)
        ports = [port for item in canvas.blocks.values() for port in item.ports.values()]
        if move == "add":
            editing.add_block(random.choice(KINDS), QPointF(random.randint(0, 900), random.randint(0, 400)))
        elif move == "note":
            editing.add_note()
        elif move == "descend" and (inner := [name for name in names if canvas.diagram.graph.blocks[name].graph]):
            canvas.enter((*canvas.level, inner[0]))
        elif move == "wire" and ports:
            canvas.wire_dropped.emit(random.choice(ports), random.choice(ports), None, QPointF())
        elif move == "rename" and chosen:
            editing.rename(chosen[0], random.choice(["a", "a b", "<i>", "a.b", "eeg"]))
        elif move == "move" and chosen:
            canvas.blocks[chosen[0]].moveBy(33, -70)
            canvas.moved_nodes.emit({canvas.blocks[chosen[0]]: None})
        elif move in ("set", "expose") and chosen:
            canvas.select(chosen[:1])
            pump()
            field = random.choice(list(window.inspector.form.fields.values()))
            if move == "set" and field.declared.name != "name":
                field.committed.emit(random.choice([1, 3, 0.5, "x"]))
            elif canvas.level and field.declared.name != "name":
                field.row.itemAt(field.row.count() - 1).widget().click()
        elif move in window.menus.actions:
            pump()
            window.menus.actions[move].trigger()
        pump()
        assert set(canvas.blocks) == set(edits.at(work.graph, canvas.level).blocks)
    window.files.back_up()
    last, count = json.dumps(document(work.graph)), len(work.past)
    for _ in range(count):
        work.undo()
    canvas.enter(())
    work.graph.model_copy().save("first.json")
    assert Path("first.json").read_bytes() == examples.files()["band-pass"].read_bytes()
    assert (drawn(), work.modified) == (first_picture, False)
    for _ in range(count):
        work.redo()
    assert json.dumps(document(work.graph)) == last
    window._leaving = True
    window.close()


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=18), st.booleans())
def test_arranged_blocks_never_overlap_and_flow_to_the_right_unless_in_a_loop(pairs, loops):
    pairs = [(str(a), str(b)) for a, b in pairs if loops or a < b]
    heights = {str(i): 58 + 18 * (i % 4) for i in range(10)}
    places = layout.arrange(heights, pairs)
    for a, (ax, ay) in places.items():
        assert all(ax != bx or not ay <= by < ay + heights[a] + 10 for b, (bx, by) in places.items() if a != b)
    assert loops or all(places[a][0] < places[b][0] for a, b in pairs)


def test_a_loop_is_opened_at_its_delay_and_long_wires_go_round_blocks():
    loop = [("in", "sum"), ("sum", "gain"), ("gain", "back"), ("back", "sum")]
    places = layout.arrange(dict.fromkeys(["back", "gain", "sum", "in"], 60), loop, ["back"])
    assert sorted(places, key=lambda name: places[name][0]) == ["in", "sum", "gain", "back"]
    forward, backward = routing.lanes([("a", (0, 50), (600, 50)), ("b", (600, 50), (0, 50))], [(200, 0, 340, 80)])
    assert min(abs(forward - 40), abs(backward - 40)) > 45
    assert abs(forward - backward) >= 7


def test_an_unknown_block_is_a_placeholder_that_saves_whole(editor):
    graph = (
        chain()
        .add("lab", "OtherLabsBlock", depth={"a": [1, 2.5]})
        .connect("eeg", "lab.left")
        .connect("lab", "scope.overlay")
    )
    graph.connect("gone", "scope.events").save("g.json")
    window = editor(flowbsi.load("g.json"))
    assert window.canvas.blocks["lab"].box.placeholder
    assert {"eeg.signal>lab.left", "lab>scope.overlay"} < wires(window)
    click(window, "lab")
    drag(window, "eeg", QPointF(60, 64))
    act(window, "save")
    saved = flowbsi.load("g.json")
    assert (saved.blocks, saved.wires, saved.layout["eeg"]) == (graph.blocks, graph.wires, (0, 50))
    act(window, "stray")
    assert window.document.graph.wires == graph.wires[:-1]


def test_markup_in_names_and_notes_stays_text(editor):
    markup = "<h1>a &amp; <img src=x>".replace("=", " ")
    graph = Graph(description=markup, notes=[Note(text=markup)]).add(markup, "Scope", titles=[markup], **{markup: 1})
    window = editor(graph)
    window.canvas.select([markup])
    act(window, "views")
    labels = [label for label in window.findChildren(QLabel) if markup in label.text()]
    assert len(labels) >= 3
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)
    for tip in (window.canvas.blocks[markup].toolTip(), window.problems.item(0).toolTip()):
        shown = QTextDocument()
        shown.setHtml(tip)
        assert markup in shown.toPlainText()
    export(window.canvas, Path("g.svg"))
    texts = [node.text for node in ElementTree.parse("g.svg").iter() if node.tag.endswith("text")]
    assert markup in texts


def test_the_diagram_exports_as_vectors_and_as_a_sharp_picture_on_white(editor, monkeypatch):
    window = editor(chain())
    window.menus._choose_theme("dark")
    assert window.grab().toImage().pixelColor(600, 700).lightness() < 60
    for name in ("g.svg", "g.png"):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a, name=name: (name, ""))
        act(window, "export")
    nodes = list(ElementTree.parse("g.svg").iter())
    assert {"band", "BandPassIIR", "21 ch · 250 Hz"} < {node.text for node in nodes}
    assert not [node for node in nodes if node.tag.endswith("image")]
    picture = QImage("g.png")
    assert picture.width() > 3 * 800
    assert picture.pixelColor(2, 2).name() == "#ffffff"


def test_closing_and_saving_never_lose_work_silently(editor, dialogs):
    chain().save("g.json")
    window = editor(flowbsi.load("g.json"))
    click(window, "gain")
    enter(window, "factor", "5")
    assert window.windowTitle() == "g • – flowbsi"
    assert not window.close()
    assert not window.files.save_to(Path("no/g.json"))
    Graph().save("g.json")
    assert not window.files.save()
    assert [text[:16] for text in dialogs.asked] == ["Save the changes", "The graph was no", "g.json has been "]
    dialogs.answers += ["Save", "Replace it"]
    assert window.close()
    assert flowbsi.load("g.json").blocks["gain"].params == {"factor": 5}
    assert window not in Window.windows


def test_undo_after_saving_elsewhere_still_finds_the_recording(editor):
    write_set("a.set", np.ones((5, 1)))
    window = editor(Graph().add("eeg", "FromEEGLAB", path="a.set"))
    window.editing.add_block("Sine", QPointF(0, 300))
    Path("other").mkdir()
    window.files.save_to(Path("other/g.json"))
    act(window, "undo")
    assert flowbsi.run(window.document.graph)["eeg"].data.sum() == 5


def test_a_living_editors_backup_is_not_offered_and_one_of_format_1_is(editor):
    window = editor(chain())
    window.editing.add_note()
    wait(window.files.backup.file.exists)
    assert not list(recovery.orphans())
    folder = window.files.backup.file.parent
    (folder / "old.json").write_bytes((ROOT / "tests" / "formats" / "recovery-1.json").read_bytes())
    (folder / "damaged.json").write_text("{")
    [(_, work)] = recovery.orphans()
    assert (work.name, work.modified, work.graph.blocks["wave"].params) == ("pilot", True, {"frequency": 7})
    act(window, "undo")
    wait(lambda: not window.files.backup.file.exists())
