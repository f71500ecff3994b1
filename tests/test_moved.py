"""Released import paths lead to their successors."""

import sys
from importlib import import_module

import pytest

from motorlab import moved


@pytest.mark.parametrize("old", [*moved.MODULES, *moved.PACKAGES])
def test_an_old_path_gives_all_that_its_successors_hold(old):
    module = import_module(f"motorlab.{old}")
    for new in map(import_module, moved.successors(f"motorlab.{old}")):
        assert new.__name__ == new.__spec__.name
        names = [name for name, value in vars(new).items() if name[0] != "_" and callable(value)]
        assert all(getattr(module, name) is getattr(new, name) for name in names)


@pytest.mark.parametrize("old", moved.NAMES)
def test_a_name_that_left_its_module_is_still_there(old):
    module, name = old.split(":")
    found = getattr(import_module(f"motorlab.{module}"), name)
    assert found is getattr(sys.modules[f"motorlab.{moved.NAMES[old]}"], name)


def test_every_way_of_importing_works_and_loads_nothing_twice():
    import motorlab.analysis.hexagon.movements
    from motorlab.analysis.beamformer import dics, head
    from motorlab.session import stored

    assert stored.load_session is motorlab.load_session
    assert dics.__name__ == "motorlab.analysis.methods.dics"
    assert head.__name__ == "motorlab.analysis.recording.anatomy.head"
    assert motorlab.analysis.hexagon.movements.__name__.startswith("motorlab.analysis.studies.")
    with pytest.raises(ModuleNotFoundError):
        import_module("motorlab.analysis.hexagon.never_there")
