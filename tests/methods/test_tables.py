"""What the search makes of a table: its families, and columns that say nothing."""

import numpy as np

from tableopt import Optimizer, Table, minimize


def test_columns_of_text_that_group_the_rows_are_families():
    table = Table(
        {
            "part": list("ABCDEF"),
            "maker": ["Nord", "Süd", "nord ", "Süd", None, "Ost"],
            "country": ["N", "S", "N", "S", "", "O"],
            "note": ["new", "", "", "", "", "old"],
            "stock": ["yes"] * 6,
            "rating": ["1 W", "1 W", "2 W", "2 W", "5 W", "5 W"],
        }
    )
    assert table.axis.families.T.tolist() == [[0, 1, 0, 1, -1, -1]]


def test_a_maker_s_effect_carries_over_to_its_untried_parts():
    rng = np.random.default_rng(0)
    makers, sizes = rng.integers(4, size=60), rng.random(60)
    truth = sizes + np.array([0, 2, 1, 3])[makers]
    table = Table(
        {
            "size": sizes,
            "maker": np.array(list("abcd"))[makers].tolist(),
            "part": list(map("P{}".format, range(60))),
        }
    )
    opt = Optimizer([table], random_state=0)
    opt.tell([[row] for row in list(table)[:20]], truth[:20].tolist())
    predicted = opt.predict([[row] for row in list(table)[20:]]).mean
    assert np.corrcoef(predicted, truth[20:])[0, 1] > 0.9


def test_a_table_whose_columns_say_nothing_is_covered_as_it_is_populated():
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        specs, values = rng.standard_t(4, (600, 5)), rng.normal(size=600)
        result = minimize(
            lambda x, v=values: v[x[0].position], [Table(specs)], n_calls=40, random_state=0
        )
        outlying = (specs**2).sum(1).argsort().argsort() >= 540
        shares.append(outlying[[x[0].position for x in result.x_iters[10:]]].mean())
    assert np.mean(shares) < 0.4


def test_few_trials_show_that_the_mass_grows_with_every_member():
    rng, areas = np.random.default_rng(0), Table(np.geomspace(1, 20, 16))
    lengths, opt = rng.uniform(0.8, 1.2, 40), Optimizer([areas] * 40, random_state=0)
    points = [[areas[i] for i in row] for row in rng.integers(16, size=(42, 40))]
    masses = np.array([[float(row) for row in x] for x in points]) @ lengths
    opt.tell(points[:12], masses[:12].tolist())
    assert np.corrcoef(opt.predict(points[12:]).mean, masses[12:])[0, 1] > 0.9


def test_many_members_are_each_sized_to_their_own_load():
    areas, loads = Table(np.geomspace(1, 100, 30)), np.geomspace(2, 60, 24)

    def truss(x):
        chosen = np.array([float(row) for row in x])
        return chosen.sum(), loads / chosen - 1

    sizes = np.geomspace(1, 100, 30)
    best = sizes[sizes.searchsorted(loads)].sum()
    assert minimize(truss, [areas] * 24, n_calls=22, random_state=0).fun < 1.05 * best
