import pytest
from support.radio import isolated, start


def marked(request):
    return request.node.get_closest_marker("slow") is not None


@pytest.fixture
def starter():
    return start


def test_a_test_that_stays_in_its_process_is_quick(request, tmp_path):
    assert not marked(request)


def test_one_that_needs_a_tool_is_slow(request, need_tool):
    assert marked(request)


def test_so_is_one_whose_fixture_names_a_helper_that_starts_a_process(request, starter):
    assert marked(request)


@isolated
def test_and_one_that_runs_in_a_network_of_its_own(request):
    assert marked(request)
