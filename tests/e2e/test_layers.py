"""Includes run one way, as docs/architecture.md draws them."""

import re

import pytest

from support.harness import ROOT

# What each folder may include, besides itself and all that those may.
BELOW = {
    "support": [],
    "server/model": ["support"],
    "server/solve": ["server/model"],
    "server/policy": ["server/solve"],
    "server/engine": ["server/policy"],
    "server/calls": ["server/engine"],
    "server/service": ["server/calls"],
    "server/python": ["server/calls"],
    "server/main.cc": ["server/service"],
    "client/cpp/text": ["support"],
    "client/stored": ["client/cpp/text"],
    "client/cpp/reelgym": ["client/stored"],
    "client/cpp/compare": ["client/cpp/reelgym"],
    "client/shop/history": ["client/stored"],
    "client/shop/spools": ["client/shop/history", "client/cpp/reelgym"],
    "client/shop/web": ["support"],
    "client/shop/floor": ["client/shop/spools", "client/shop/web"],
    "client/shop/advice": ["client/shop/history", "client/cpp/reelgym"],
    "client/shop/adviser": ["client/shop/advice", "client/cpp/compare"],
    "client/cli": ["client/shop/adviser", "client/shop/floor"],
    "training/nets": ["support"],
    "training/stages": ["training/nets", "client/cpp/reelgym"],
    "training/runs": ["training/stages", "client/cpp/compare"],
    "training/commands": ["training/runs", "client/cli"],
}
SOURCES = [
    path.relative_to(ROOT)
    for top in ("support", "server", "client", "training")
    for path in sorted((ROOT / top).rglob("*"))
    if path.suffix in (".h", ".cc")
]
PUBLIC = {f"reelgym/{path.name}": path for path in SOURCES if path.parent.name == "reelgym"}


def layer_of(path):
    (layer,) = (layer for layer in BELOW if path.is_relative_to(layer))
    return layer


def reach(layer):
    return {layer}.union(*map(reach, BELOW[layer]))


def includes(path):
    return re.findall(r'^#include ["<](.+)[">]', (ROOT / path).read_text(), re.MULTILINE)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_includes_only_what_is_below_it(layer):
    known = PUBLIC | {str(path): path for path in SOURCES}
    own = [path for path in SOURCES if layer_of(path) == layer]
    assert own
    for path in own:
        used = {layer_of(known[name]) for name in includes(path) if name in known}
        assert used <= reach(layer), path


def test_only_the_nets_include_libtorch():
    users = [p for p in SOURCES if any(re.match("(ATen|c10|torch)/", i) for i in includes(p))]
    assert {layer_of(path) for path in users} == {"training/nets"}


def test_public_headers_include_no_private_ones():
    private = {str(path) for path in SOURCES}
    for path in PUBLIC.values():
        assert path.suffix != ".h" or private.isdisjoint(includes(path)), path
