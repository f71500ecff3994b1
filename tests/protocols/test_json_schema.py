"""The schemas, judged by an independent validator on files as an editor reads them."""

import json
import re

import pytest
import yaml
from jsonschema import Draft7Validator

from motorlab.protocols.json_schema import protocol_schema, rig_schema
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import EXAMPLES, load_rig
from motorlab.protocols.starter import starter_protocol, starter_rig
from motorlab.protocols.studies import BUILT_IN


def judge(schema):
    validator = Draft7Validator(json.loads(json.dumps(schema)))

    def faults(text):
        data = json.loads(json.dumps(yaml.safe_load(text)))
        return [error.message for error in validator.iter_errors(data)]

    return faults


@pytest.fixture(scope="module")
def protocol_faults():
    return judge(protocol_schema())


@pytest.fixture(scope="module")
def rig_faults():
    return judge(rig_schema())


@pytest.mark.parametrize("make", [protocol_schema, rig_schema])
def test_it_is_a_valid_schema(make):
    Draft7Validator.check_schema(make())
    assert not re.search(r"\$ref|prefixItems", json.dumps(make()))


@pytest.mark.parametrize("task", BUILT_IN)
def test_built_in_protocols_pass(protocol_faults, task):
    assert not protocol_faults(BUILT_IN[task].read_text(encoding="utf-8"))
    assert not protocol_faults(load_protocol(task).to_yaml())
    assert not protocol_faults(starter_protocol(task))
    assert protocol_faults(f"extends: {task}\nsettings: {{backgrond: red}}")


def test_rigs_pass(rig_faults):
    assert not rig_faults(starter_rig())
    assert not rig_faults("input: {kind: joystick}\ntriggers: {kind: serial, port: COM3}")
    assert not rig_faults("triggers: [{kind: serial, port: COM3}]\nkeys: {left: 1}")
    for name, path in EXAMPLES.items():
        assert not rig_faults(path.read_text(encoding="utf-8")), name
        assert not rig_faults(load_rig(name).to_yaml()), name


@pytest.mark.parametrize(
    ("line", "good", "bad"),
    [
        ("{}: {{}}", "settings", "setings"),
        ("settings: {{{}: 1 s}}", "hold_time", "hold_tme"),
        ("settings: {{hold_time: {}}}", "200ms", "200 cm"),
        ("settings: {{hold_time: {}}}", "0", "200"),
        ("settings: {{hold_time: {}}}", "2e-1 s", "-1 s"),
        ("settings: {{radius: {}}}", "5°", "5 s"),
        ("blocks: [{{settings: {{{}: 1}}}}]", "sets", "set"),
        ("analysis: {{cutoff: {}}}", "8 Hz", "8 ms"),
        ("triggers: {{{}: 9}}", "sync", "synk"),
        ("triggers: {{sync: {}}}", "null", "256"),
        ("sync_interval: [1 s, {}]", "2 s", "2 cm"),
    ],
)
def test_a_mistake_in_a_protocol_fails(protocol_faults, line, good, bad):
    assert not protocol_faults("extends: hexagon\n" + line.format(good))
    assert protocol_faults("extends: hexagon\n" + line.format(bad))


@pytest.mark.parametrize(
    ("line", "good", "bad"),
    [
        ("screen: {{{}: 52 cm}}", "width", "widht"),
        ("screen: {{width: {}}}", "52 cm", "52 deg"),
        ("input: {{kind: {}, travel: 5 cm}}", "joystick", "mouse"),
        ("triggers: {{kind: serial, port: COM3, pulse: {}}}", "5 ms", "5 mm"),
    ],
)
def test_a_mistake_in_a_rig_fails(rig_faults, line, good, bad):
    assert not rig_faults(line.format(good))
    assert rig_faults(line.format(bad))


def test_a_labs_own_task_may_have_any_settings(protocol_faults):
    assert not protocol_faults("task: rotation.py\nsettings: {rotation: 30 deg}")
