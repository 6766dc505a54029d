"""Seeded properties of the decoder, on the messages of real runs."""

import copy
import json
import pickle
import random
import struct
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import get_args

import numpy as np
import pytest

from dncuc.arrays import Floats
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.shapes import PLAIN
from dncuc.distributed.runtime.service import link
from dncuc.distributed.runtime.service.codec import Decoder, RefusedError, encode, fields_of, plain
from dncuc.distributed.runtime.service.conversation import Conversation, request
from dncuc.distributed.runtime.service.messages import TASKS, Failure
from dncuc.distributed.runtime.service.shapes import SHAPES
from tests.runtime.studies import ring
from tests.service.owners import Owners

ODD = [None, True, -1, 2**70, 1e300, float("nan"), "inf", "x" * 300, [], [[-1]], [[10**6, 10**6]], {}, {"a": 1}, 0.5]


@pytest.fixture(scope="module")
def exchanges(tmp_path_factory):
    """For each kind of task: what the coordinator knew before it, the tasks of that request, and the reply's bytes."""
    seen, send, read = {}, link.Link.send, Conversation.read_replies

    def sending(self, asked):
        self.conversation.before = None
        self.conversation.before = copy.deepcopy(self.conversation)
        send(self, asked)

    def reading(self, data, asked):
        seen[tuple(type(task).__name__ for task in asked)] = self.before, asked, data
        return read(self, data, asked)

    secure = ring(contingencies={"inner": ["L1"], "tie": ["L2"]}, emergency_rating=[95, 110, 130, 45])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(link.Link, "send", sending)
        patch.setattr(Conversation, "read_replies", reading)
        for system, options in (
            (secure, {}),
            (ring(), {"method": "enhanced", "coupling": "angle", "max_iterations": 3}),
        ):
            with Owners.of(system, tmp_path_factory.mktemp("owners")).serving() as owners:
                owners.solve(**options)
    return list(seen.values())


def read_request(before, data):
    conversation, decoder = copy.deepcopy(before), Decoder(data)
    asked = [conversation.read_task(decoder, node) for node in decoder.values]
    decoder.finish()
    return asked


def read_reply(before, asked, data):
    conversation = copy.deepcopy(before)
    for task in asked:
        conversation.note_task(task)
    return conversation.read_replies(data, asked)


def numbers_in(value):
    if is_dataclass(value):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers_in(item)]
    array = np.asarray(0 if value is None else value)
    assert array.dtype.kind in "fibU"
    return array.ravel().tolist() if array.dtype.kind == "f" else []


def spoilt(data, draw):
    """With some bytes changed, or cut short, or with one node of its JSON replaced or left out."""
    if draw.random() < 0.4:
        changed = bytearray(data)
        for _ in range(draw.randint(1, 4)):
            changed[draw.randrange(len(changed))] = draw.choice([0, 0x7F, 0xF8, 0xFF, draw.randrange(256)])
        return bytes(changed[: draw.choice([None, None, draw.randrange(len(changed))])])
    length = struct.unpack_from("<I", data)[0]
    node = root = json.loads(data[4 : 4 + length])
    while True:
        key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], list | dict) and node[key] and draw.random() < 0.8):
            break
        node = node[key]
    node.pop(key) if draw.random() < 0.2 else node.__setitem__(key, draw.choice(ODD))
    text = json.dumps(root).encode()
    return struct.pack("<I", len(text)) + text + data[4 + length :]


def test_a_message_reads_back_as_it_was_written(exchanges):
    assert len({type(task) for _, asked, _ in exchanges for task in asked}) >= 18
    for before, asked, data in exchanges:
        assert plain(read_request(before, request(asked))) == plain(asked)
        replies = read_reply(before, asked, data)
        assert encode([(r, task.reply()[1]) for r, task in zip(replies, asked, strict=True)]) == data


@pytest.mark.parametrize("seed", range(4))
def test_a_spoilt_message_is_refused_or_is_still_sound(seed, exchanges, monkeypatch):
    for name in ("load", "loads"):
        monkeypatch.delattr(pickle, name)
    draw, taken = random.Random(seed), 0
    for _ in range(600):
        before, asked, data = draw.choice(exchanges)
        with suppress(RefusedError):
            if draw.random() < 0.5:
                found = read_request(before, spoilt(request(asked), draw))
                assert all(type(task) in TASKS.values() for task in found)
            else:
                found = read_reply(before, asked, spoilt(data, draw))
                assert isinstance(found, Failure) or len(found) == len(asked)
            assert all(abs(number) < 1e18 or abs(number) == np.inf for number in numbers_in(found))
            taken += 1
    assert 0 < taken < 300


def test_every_array_of_every_message_has_a_shape():
    def check(hint, shape):
        if hint == Floats:
            assert shape.kind
        elif is_dataclass(hint) and hint is not AreaState:
            for _, kind, own in fields_of(hint):
                check(kind, own)
        else:
            for member in get_args(hint):
                check(member, shape)

    for kind in TASKS.values():
        check(kind, PLAIN)
        check(*kind.reply())
    assert all(set(shapes) <= {field.name for field in fields(kind)} for kind, shapes in SHAPES.items())


def test_a_task_names_only_tasks_as_its_prerequisites():
    named = {name for kind in TASKS.values() for name in (kind.needs, kind.barred_after, kind.counts_as)}
    assert named - {None} <= TASKS.keys()
    assert [name for name, kind in TASKS.items() if kind.needs is None] == ["Hello"]


def test_an_areas_state_cannot_be_sent():
    with pytest.raises(RefusedError, match="never leaves"):
        encode([(AreaState(), PLAIN)])
