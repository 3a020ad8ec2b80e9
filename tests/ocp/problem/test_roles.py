"""A well that the deck converts is controlled in each of its roles."""

import warnings

import numpy as np
import pytest

import ocp
import simulator as sim
import waterflood
from formulations import full_space, multiple_shooting, switching_times
from simulator import Input, InputError, InputWarning
from tests.ocp.waterfloods import problem
from tests.simulator.deck.decks import read, write

# P2 injects from step 3 on, which lies inside the second of three periods.
SCHEDULE = "TSTEP\n 3*20 /\nWCONINJE\n 'P2' WATER OPEN RATE 60 1* 400 /\n/\nTSTEP\n 3*20 /\n"
PRESSURES = [ocp.Bhp("P2", (170, 199), 185, role="producer"), ocp.Bhp("P2", (190, 260), 245, role="injector")]
RATES = [ocp.Rate("P2", (0, 50), 10, of="liquid"), ocp.Rate("P*", (0, 90), 40, role="injector")]


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    return read(tmp_path_factory.mktemp("deck"), schedule=SCHEDULE)


def test_by_default_the_later_role_follows_the_deck(field):
    with pytest.warns(InputWarning, match="P2:bhp applies only .* role='injector'"):
        m = problem(field, 3, [ocp.Bhp("P*", (170, 199), 180)])
    summary = ocp.evaluate(m).summary
    assert summary["WBHP:P2"][:3].tolist() == pytest.approx([180] * 3)
    assert summary["WWIR:P2"][3:].tolist() == pytest.approx([60] * 3, rel=1e-3)


def test_each_role_has_its_column_and_is_exported(field, tmp_path):
    with warnings.catch_warnings(action="error"):
        m = problem(field, 3, RATES)
    m.rate["P2_injector", 2] = 25
    point = ocp.evaluate(m)
    assert point.controls.to_dict("list") == {"P2:rate": [10, 10, 0], "P2_injector:rate": [0, 40, 25]}
    sim.write_deck(point.trajectory(), tmp_path, "OUT")
    for summary in (point.summary, sim.simulate(sim.read_deck(tmp_path / "OUT.DATA")).summary):
        assert summary["WLPR:P2"].tolist() == pytest.approx([10, 10, 10, 0, 0, 0], rel=1e-3)
        assert summary["WWIR:P2"].tolist() == pytest.approx([0, 0, 0, 40, 25, 25], rel=1e-3)
    assert list(ocp.limit_change(m, 5)) == [("P2:rate", 1), ("P2_injector:rate", 2)]
    assert [str(row.body) for row in ocp.limit(m, "WWIR:P2", max=30).values()] == [
        f"rate[P2_injector,{p}]" for p in (1, 2)
    ]


@pytest.mark.parametrize("kind", ["bhp", "water"])
def test_adjoint_and_tangent_keep_the_roles_apart(field, kind):
    inputs = [Input(kind, "P2", role="injector"), Input("bhp", "P1"), Input(kind, "P2", role="producer")]
    controls = np.tile([245.0, 190, 185] if kind == "bhp" else [30.0, 190, 0.01], (6, 1))
    simulator, random = sim.Simulator(field, inputs, numerics=sim.Numerics.tight()), np.random.default_rng(0)
    run, direction = simulator.run(controls), 1e-3 * controls * random.normal(size=controls.shape)
    seed = random.normal(size=run.responses.shape)
    ahead, behind = (simulator.run(controls + h * direction).responses for h in (1e-3, -1e-3))
    slope = np.sum(seed * (ahead - behind)) / 2e-3
    gradient = simulator.adjoint(run, seed[None])[0]
    assert np.sum(gradient * direction) == pytest.approx(slope, rel=1e-4)
    assert np.sum(simulator.tangent(run, direction[None])[0] * seed) == pytest.approx(slope, rel=1e-4)
    assert gradient[3:, 0].all() and not gradient[:3, 0].any() and not gradient[3:, 2].any()


@pytest.mark.parametrize("posed", [lambda m: m, multiple_shooting, full_space, switching_times])
def test_every_transcription_has_the_gradient(field, posed):
    m = posed(problem(field, 3, PRESSURES, numerics=sim.Numerics.tight()))
    nlp = ocp.nlp(m)
    controls = np.array([name.startswith(("bhp", "switch")) for name in nlp.names])
    direction = 1e-6 * controls * np.random.default_rng(0).normal(size=len(controls))
    ahead, behind = (
        np.append(nlp.objective(x), nlp.constraints(x))
        for x in (nlp.start + direction, nlp.start - direction)
    )
    slopes = np.append(nlp.gradient(nlp.start) @ direction, nlp.jacobian(nlp.start) @ direction)
    assert slopes == pytest.approx((ahead - behind) / 2, abs=1e-3 * np.abs(slopes).max())


def test_a_study_names_the_role(tmp_path):
    deck = write(tmp_path, schedule=SCHEDULE)
    table = '[[control]]\nwells = "P2"\nkind = "rate"\nmin = 0\nmax = 90\n'
    text = f'[model]\ndeck = "{deck.name}"\n{table}max_change = 5\n{table}role = "injector"\n'
    (tmp_path / "study.toml").write_text(text)
    m = waterflood.load_study(tmp_path / "study.toml").model
    assert m.rate["P2_injector", 5].value == 60
    assert list(m.rate_change) == [("P2:rate", 1), ("P2:rate", 2)]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda f: ocp.model(f, 3, [ocp.Rate("P1", (0, 9), role="injector")]), "P1 is no injector"),
        (lambda f: ocp.model(f, 3, [*PRESSURES, ocp.Bhp("P2", (1, 9))]), "twice"),
        (lambda f: ocp.Bhp("P2", (1, 9), role="both"), "role may be"),
        (lambda f: sim.Simulator(f, [Input("bhp", "P2", role="injector"), Input("bhp", "P2")]), "same bhp"),
    ],
)
def test_refused(field, make, cause):
    with pytest.raises(InputError, match=cause):
        make(field)


def test_a_change_of_control_mode_in_the_deck_is_pointed_out(tmp_path):
    modes = "".join(f"WCONPROD\n 'P1' OPEN {mode} /\n/\nTSTEP\n 20 /\n" for mode in ("ORAT 9", "LRAT 3* 20"))
    with pytest.warns(InputWarning, match="oil rate of P1, but the deck later goes over to its liquid"):
        ocp.model(read(tmp_path, schedule=modes), 2, [ocp.Rate("P1", (0, 50))])
