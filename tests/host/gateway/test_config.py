import json
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.gateway import GATEWAY_ID, global_conf

from curvinglora import CurvingLoRaError
from curvinglora.gateway.config import MAX_BYTES, Config, _read
from curvinglora.gateway.regions import Uplink
from curvinglora.gateway.server import Address

CHANNELS = (Uplink(868.1e6, 125e3, (7, 8)), Uplink(868.3e6, 125e3, (7, 8)))


@pytest.fixture
def load(tmp_path):
    def load(*contents):
        paths = [tmp_path / f"{number}.json" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = json.dumps(content) if isinstance(content, dict) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Config([str(path) for path in paths])

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_with_comments_as_any_editor_saves_it(load, encoding):
    config = load(global_conf(port=1730).replace("\n", "\r\n").encode(encoding))
    assert (config.plan.uplinks, config.plan.listen_before_talk, config.sync_word) == (CHANNELS, False, 0x34)
    assert (config.server(), config.gateway_id().hex()) == ((Address("127.0.0.1", 1730), 1730), GATEWAY_ID)
    # The file limits a downlink's centre, and one is sent on that very limit.
    assert config.plan.downlink_band_hz == (863e6 - 62_500, 869.525e6 + 62_500)


def test_a_local_file_overrules_key_by_key(load):
    board = {
        "lorawan_public": False,
        "chan_Lora_std": {"enable": True, "bandwidth": "250000"},
        "radio_0": {"tx_enable": False},
    }
    board["lbt_cfg"] = {"enable": True}
    config = load(global_conf(), {"SX130x_conf": board, "gateway_conf": {"serv_port_down": 1701}})
    assert config.plan.uplinks == (*CHANNELS, Uplink(868.3e6, 250e3, (7,)))
    assert (config.plan.downlink_band_hz, config.plan.listen_before_talk, config.sync_word) == (None, True, 0x12)
    assert config.server() == (Address("127.0.0.1", 1700), 1701)


def test_several_boards_and_servers_as_the_things_stack_lists_them(load):
    boards = [
        {"radio_0": {"enable": True, "freq": hz}, "chan_multiSF_0": {"enable": True, "radio": 0, "if": -400_000}}
        for hz in (904_300_000, 905_900_000, 904_300_000)
    ]
    servers = [{"server_address": "127.0.0.2", "serv_enabled": False}, {"server_address": "::1", "serv_port_up": 9}]
    config = load({"SX1301_conf": boards, "gateway_conf": {"servers": servers}})
    assert config.plan.uplinks == tuple(Uplink(hz, 125e3, (7, 8, 9, 10, 11, 12)) for hz in (903.9e6, 905.5e6))
    assert (config.server(), config.gateway_id()) == ((Address("::1", 9), 9), None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not JSON"),
        (global_conf().replace('"radio_1":', '"radio_1"'), "expecting ':' delimiter at line 7"),
        ("[" * 100_000, "one JSON object"),
        ("/*" * (MAX_BYTES // 2), "not JSON"),
        (" " * (MAX_BYTES + 1), "over 1 MiB"),
        ({"name": "package"}, "no global_conf.json"),
        ({"SX1301_conf": {}, "station_conf": {}}, "Basics Station"),
        (global_conf().replace("868500000", "868.5"), "radio_1.freq is not a whole number from 10000000"),
        (global_conf().replace('"radio": 1', '"radio": 2'), "chan_multiSF_1 is on radio_2, which is not enabled"),
        (global_conf().replace('"enable": false', '"enable": "no"'), "chan_multiSF_2.enable is neither"),
        (global_conf(port=0), "serv_port_up is not a whole number from 1 to 65535"),
        (global_conf(server="<your server>"), "server_address '<your server>' is not a server"),
    ],
    ids=range(12),
)
def test_refusals_name_the_file_and_the_place(load, content, cause):
    with pytest.raises(CurvingLoRaError, match=rf"0\.json.*{cause}"):
        load(content).server()


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=400)
@given(st.data(), VALUES)
def test_any_value_in_any_place_is_read_or_refused(load, tmp_path, data, value):
    (tmp_path / "whole.json").write_text(global_conf().replace('std": {"enable": false', 'std": {"enable": true'))
    parent = whole = _read(tmp_path / "whole.json")
    while isinstance(parent[key := data.draw(st.sampled_from(list(parent)))], dict) and data.draw(st.integers(0, 4)):
        parent = parent[key]
    parent[key] = value
    with suppress(CurvingLoRaError):
        config = load(whole)
        assert config.plan is None or all(uplink.sfs and uplink.frequency_hz > 0 for uplink in config.plan.uplinks)
        assert config.server() is None or config.server()[1] > 0
        assert config.gateway_id() is None or len(config.gateway_id()) == 8
