import json
import random
import re
from collections import Counter
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest
from support import assert_published, published, shared

import almkit
from almkit.errors import InputError, NoSolutionError
from almkit.notices import gathering
from almkit.solvers.smps.reading import read_smps
from almkit.solvers.staged.program import Staged
from almkit.solvers.staged.whole import solve_whole

METHODS = ["whole", "benders"]
CASES = "app0110 assets_small lands_2stage_indep lands_3stage_scenarios pltexpA3_6 sgpf3y3 wat_10_C_32 watson_i_10_16"

# Capacity is bought, then used early and late. Each use is within the capacity and its demand.
CORE = """\
NAME          STALL
ROWS
 N  COST
 L  ROOM
 L  HAVE1
 L  WANT1
 L  HAVE2
 L  WANT2
COLUMNS
    BUY       COST      1.5            ROOM      1
    BUY       HAVE1     -1             HAVE2     -1
    EARLY     COST      -0.5           HAVE1     1
    EARLY     WANT1     1
    LATE      COST      -3             HAVE2     1
    LATE      WANT2     1
RHS
    RHS       ROOM      20             WANT1     4
    RHS       WANT2     5
ENDATA
"""
TIME = """\
TIME          STALL
PERIODS
    BUY       ROOM                     T1
    EARLY     HAVE1                    T2
    LATE      HAVE2                    T3
ENDATA
"""
EXPLICIT = """\
TIME
PERIODS EXPLICIT
 T1
 T2
 T3
ROWS
 ROOM T1
 HAVE1 T2
 WANT1 T2
 HAVE2 T3
 WANT2 T3
COLUMNS
 BUY T1
 EARLY T2
 LATE T3
ENDATA
"""
INDEP = """\
STOCH         STALL
INDEP         DISCRETE
    RHS       WANT1     2              T2        0.25
    RHS       WANT1     8              T2        0.75
    RHS       WANT2     3              T3        0.4
    RHS       WANT2     10             T3        0.6
ENDATA
"""
BLOCKS = """\
STOCH
BLOCKS DISCRETE MULTIPLY
 BL A T2 0.25
    RHS WANT1 0.5
 BL A T2 0.75
    RHS WANT1 2
BLOCKS DISCRETE ADD
 BL B T3 0.4
    RHS WANT2 -2
    LATE COST -1
 BL B T3 0.6
    RHS WANT2 5
ENDATA
"""
FORETOLD = """\
STOCH
BLOCKS DISCRETE
 BL A T2 0.25
    RHS WANT1 2 WANT2 3
 BL A T2 0.75
    RHS WANT1 8 WANT2 10
ENDATA
"""
SCENARIOS = """\
STOCH
SCENARIOS DISCRETE
 SC A ROOT 0.1 T1
    RHS WANT1 2 WANT2 3
    LATE COST -4
 SC B A 0.2 T3
    RHS WANT2 10
 SC C B 0.3 T2
    RHS WANT1 8
 UP BOUND LATE 7
 SC D ROOT 0.4 T2
ENDATA
"""


def independent(price):
    pairs = product([(0.25, 2), (0.75, 8)], [(0.4, 3), (0.6, 10)])
    return [(p * q, early, late, price) for (p, early), (q, late) in pairs]


def by_trial(scenarios):
    """The least cost over every whole stock, given each scenario's chance, demands and late price."""
    return min(
        1.5 * stock - sum(p * (min(stock, a) / 2 + price * min(stock, b)) for p, a, b, price in scenarios)
        for stock in range(21)
    )


def written(folder, core=CORE, time=TIME, stoch=INDEP, encoding="utf-8"):
    for suffix, text in {"cor": core, "tim": time, "sto": stoch}.items():
        (folder / f"stall.{suffix}").write_bytes(text.encode(encoding))
    return folder / "stall.cor"


def edited(folder, old, new, stoch=INDEP):
    assert old in CORE + TIME + stoch
    return written(folder, *(text.replace(old, new) for text in (CORE, TIME, stoch)))


def cost_from(file, first_stage, within):
    root, *rest = read_smps(file).program.nodes
    held = replace(root, least=np.subtract(first_stage, within), most=np.add(first_stage, within))
    return solve_whole(Staged([held, *rest])).objective


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES.split())
def test_published(name, method):
    case = published(f"smps_{name}")
    file = shared(f"reference/published/{case['inputs']['core']}")
    found = almkit.solve(file, method)
    figures = {"objective": found["objective"]}
    if "first_stage_X1_to_X4" in case["expected"]:
        figures["first_stage_X1_to_X4"] = [found["first_stage"][f"X{k}"] for k in range(1, 5)]
    if (name, method) == ("lands_3stage_scenarios", "benders"):
        # The optimum is a tie, and decomposition ends on another of its points: both must cost the same.
        key, best = "first_stage_X1_to_X4", pytest.approx(case["expected"]["objective"], abs=1e-6)
        assert cost_from(file, figures.pop(key), 0) == best
        assert cost_from(file, case["expected"].pop(key), case["tolerance"]["absolute"][key]) == best
    assert_published(case, figures)
    assert found["size"] == case["inputs"]["size_for_information"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("time", [TIME, EXPLICIT], ids=["implicit", "explicit"])
@pytest.mark.parametrize(
    ("stoch", "scenarios"),
    [
        (INDEP, independent(3)),
        (BLOCKS, independent(4)),
        (FORETOLD, [(0.25, 2, 3, 3), (0.75, 8, 10, 3)]),
        (SCENARIOS, [(0.1, 2, 3, 4), (0.2, 2, 10, 4), (0.3, 8, 7, 4), (0.4, 4, 5, 3)]),
    ],
    ids=["indep", "blocks", "foretold", "scenarios"],
)
def test_each_kind_of_section(tmp_path, time, stoch, scenarios, method):
    found = almkit.solve(written(tmp_path, CORE, time, stoch), method)
    assert found["objective"] == pytest.approx(by_trial(scenarios), abs=1e-9)
    assert (found["size"]["scenarios"], found["warnings"]) == (len(scenarios), [])


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("EARLY", "EAR Y").replace("WANT1", "WAN 1"), "utf-8"),
        (lambda text: re.sub(" +", "\t", text).replace("EARLY", "a_name_too_long_for_fixed_format"), "utf-8"),
        (lambda text: re.sub("(?m)^ +", "", text), "utf-8-sig"),
        (lambda text: "* café\r\n" + text.replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace("1.5 ", "15D-1"), "utf-16"),
        (lambda text: re.sub("(?m)^", " ", "*note\n" + text), "utf-8"),
        (lambda text: re.sub("(?m)^", "   ", text.replace("EARLY", "EAR Y")), "utf-8"),
        (lambda text: re.sub("(?m)^(ROWS|COLUMNS|RHS|PERIODS|INDEP|ENDATA)", r"  \1", text), "utf-8"),
        (lambda text: "$made up\n" + text.replace("\n", "  $ ROOM 3\n"), "utf-8"),
        (lambda text: text.replace("EARLY", "EAR Y").replace("\n", " $note\n"), "utf-8"),
        (lambda text: text.replace("EARLY", "$ARLY").replace("WANT1", "$ANT1"), "utf-8"),
    ],
)
def test_fixed_and_free_formats(tmp_path, change, encoding):
    file = written(tmp_path, *map(change, (CORE, TIME, INDEP)), encoding)
    assert almkit.solve(file)["objective"] == pytest.approx(by_trial(independent(3)), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("kind", "span", "sense"), list(product("LGE", [2, -2], ["MIN", "MAX"])))
def test_ranges_bounds_and_constants_mean_what_they_do_to_highs(tmp_path, kind, span, sense, method):
    ending = (
        f"    RHS COST 7\nRANGES\n R ROOM {span}\nBOUNDS\n FR B BUY\n LO B EARLY -3\n FX B LATE 1\nENDATA"
    )
    core = CORE.replace("L  ROOM", f"{kind}  ROOM").replace("ENDATA", ending)
    core = core.replace("ROWS", f"OBJSENSE\n    {sense}\nROWS")
    (tmp_path / "plain.mps").write_text(core)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "plain.mps"))
    highs.run()
    found = almkit.solve(written(tmp_path, core, stoch="STOCH\nENDATA"), method)
    assert found["objective"] == pytest.approx(highs.getObjectiveValue(), abs=1e-9)


@pytest.mark.parametrize("bound", ["", "UP B BUY 3", "LO B BUY 2", "PL B BUY", "UP B LATE 4"])
def test_marked_integers_have_the_bounds_that_highs_gives_them(tmp_path, bound):
    core = CORE.replace("COLUMNS\n", "COLUMNS\n    M1 'MARKER' 'INTORG'\n")
    core = core.replace("    EARLY     COST", "    M2 'MARKER' 'INTEND'\n    EARLY     COST")
    core = core.replace("ENDATA", f"BOUNDS\n {bound}\nENDATA")
    (tmp_path / "plain.mps").write_text(core)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "plain.mps"))
    with gathering() as notices:
        problem = read_smps(written(tmp_path, core))
    assert problem.program.nodes[0].most[0] == highs.getLp().col_upper_[0]
    assert any("0 and 1: BUY" in note for note in notices) == ("BUY" not in bound)


def test_an_equal_value_given_twice_counts_once(tmp_path):
    found = almkit.solve(edited(tmp_path, "RHS\n", "    LATE WANT2 1.0\nRHS\n    RHS ROOM 2e1\n"))
    assert found["objective"] == pytest.approx(by_trial(independent(3)), abs=1e-9)
    assert "line 16: this repeats an equal value (2 in all)" in found["warnings"][0]


def test_a_bound_that_replaces_another_is_named(tmp_path):
    file = edited(tmp_path, "5\nENDATA", "5\nBOUNDS\n UP B BUY 3\n UP B BUY 4\nENDATA")
    with gathering() as notices:
        read_smps(file)
    (notice,) = notices.values()
    assert "line 21: this bound replaces that of line 20" in notice.text
    assert (notice.weight, notice.place) == ("decision", str(file))


@pytest.mark.parametrize(
    ("kind", "right", "span", "ends"),
    [
        ("L", "20", "1e30", (-np.inf, 20)),
        ("G", "20", "-1e30", (20, np.inf)),
        ("E", "20", "1e30", (20, np.inf)),
        ("E", "20", "-1E+30", (-np.inf, 20)),
        ("L", "1e30", "1e30", (-np.inf, np.inf)),
    ],
)
def test_an_infinite_range_leaves_one_side_open(tmp_path, kind, right, span, ends):
    core = CORE.replace("L  ROOM", f"{kind}  ROOM").replace("20  ", right)
    core = core.replace("ENDATA", f"RANGES\n R ROOM {span}\nENDATA")
    root = read_smps(written(tmp_path, core)).program.nodes[0]
    assert (root.lower[0], root.upper[0]) == ends


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EARLY     WANT1", "EARLY     WANTT1", r"cor, line 13: unknown row 'WANTT1'. Did you mean 'WANT1'"),
        ("WANT1     1\n", "WANT1     x $ one each\n", r"cor, line 13: 'x' is not a number"),
        ("1.5 ", "1,5 ", r"cor, line 10: '1,5' is not a number"),
        ("LATE      WANT2", "LATE      WANT1", r"cor, line 15: .* uses a column of the later period 'T3'"),
        ("WANT2     1\n", "HAVE2     2\n", r"cor, line 15: this value was already given on line 14, as 1"),
        ("5\nENDATA", "5\nQUADOBJ\nENDATA", r"cor, line 19: the section 'QUADOBJ' is not supported"),
        ("5\nENDATA", "5", r"cor, line 18: the file ends without ENDATA"),
        ("LATE      HAVE2", "BUY       HAVE2", r"tim, line 5: this period's first column does not follow"),
        ("DISCRETE", "NORMAL", r"sto, line 2: 'NORMAL' is not supported"),
        ("0.75", "0.5", r"sto, line 3: the probabilities that start here sum to 0.75"),
        ("0.75", "-0.75", r"sto, line 4: the probability -0.75 is not between 0 and 1"),
        ("T2        0", "T3        0", r"sto, line 3: this value is needed in an earlier period"),
    ],
)
def test_a_fault_gets_its_file_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"stall\.{message}"):
        almkit.solve(edited(tmp_path, old, new))


def test_a_very_long_word_is_refused_without_backtracking(tmp_path):
    with pytest.raises(InputError, match="is not a number"):
        read_smps(edited(tmp_path, "1.5 ", "1" * 200_000 + "x "))


def test_a_scenario_cannot_change_what_it_shares(tmp_path):
    with pytest.raises(InputError, match="line 7: this value differs in a period that the scenario shares"):
        almkit.solve(edited(tmp_path, "RHS WANT2 10", "RHS WANT1 10", SCENARIOS))


def test_rounded_probabilities_are_scaled_with_a_warning(tmp_path):
    found = almkit.solve(written(tmp_path, stoch=INDEP.replace("0.25", "0.249").replace("0.75", "0.747")))
    assert found["objective"] == pytest.approx(by_trial(independent(3)), abs=1e-9)
    assert "line 3: the probabilities that start here sum to 0.996" in found["warnings"][0]


def test_a_huge_problem_is_refused_unexpanded(tmp_path):
    places = ["RHS WANT1", "RHS HAVE1", "RHS WANT2", "RHS HAVE2", "LATE COST"]
    lines = "".join(f" {place} {value} 0.01\n" for place in places for value in range(100))
    with pytest.raises(InputError, match="10,000,010,001 nodes, and the limit is 200,000"):
        almkit.solve(written(tmp_path, stoch=f"STOCH\nINDEP DISCRETE\n{lines}ENDATA"))


@pytest.mark.parametrize("method", METHODS)
def test_no_solution(tmp_path, method):
    with pytest.raises(NoSolutionError, match=r"stall\.cor: the problem is infeasible"):
        almkit.solve(written(tmp_path, CORE.replace("L  WANT2", "G  WANT2").replace("20", "9 ")), method)
    with pytest.raises(NoSolutionError, match=r"stall\.cor: the problem is unbounded"):
        almkit.solve(
            written(tmp_path, CORE.replace("L  WANT2", "G  WANT2").replace("L  ROOM", "G  ROOM")), method
        )


def test_the_bounds_close_on_the_optimum(tmp_path):
    seen = []
    almkit.solve(written(tmp_path), "benders", on_bounds=lambda _, *bounds: seen.append(bounds))
    lowers, uppers = np.round(seen, 12).T.tolist()
    assert lowers == sorted(lowers) and uppers == sorted(uppers, reverse=True) and lowers[0] < uppers[0]
    assert seen[-1] == pytest.approx([by_trial(independent(3))] * 2)


def test_the_command(command, tmp_path):
    file = written(tmp_path)
    status, out, err = command("solve", file, "--method", "benders", "--json")
    assert status == 0 and "Iteration 1: lower bound" in err
    assert json.loads(out)["objective"] == pytest.approx(by_trial(independent(3)))
    assert "BUY  10" in command("solve", file)[1]
    assert "Did you mean 'benders'" in command("solve", file, "--method", "bender")[2]
    other = file.with_suffix(".sto").rename(tmp_path / "other.txt")
    assert command("solve", file)[0] == 2
    assert command("solve", file, "--stoch", other)[0] == 0


def mangled(text, draw):
    lines, words = text.splitlines(), (CORE + TIME + SCENARIOS + BLOCKS).split()
    words += [
        "nan",
        "inf",
        "-inf",
        "1e999",
        "1e30",
        "-1e30",
        "1e-300",
        "0",
        "-1",
        "é",
        "\0",
        "RANGES",
        "'MARKER'",
    ]
    at, other = draw.randrange(len(lines)), draw.randrange(len(lines))
    match draw.randrange(8):
        case 0:
            del lines[at]
        case 1:
            lines.insert(at, lines[other])
        case 2:
            lines[at], lines[other] = lines[other], lines[at]
        case 3:
            return text[: draw.randrange(len(text))]
        case 4:
            cut = draw.randrange(len(text))
            return text[:cut] + chr(draw.randrange(256)) + text[cut + 1 :]
        case _:
            lines[at] = lines[at].replace(draw.choice(lines[at].split()), draw.choice([*words, ""]), 1)
    return "\n".join(lines)


def test_mangled_files_give_only_clear_errors(tmp_path):
    draw, kinds = random.Random(0), Counter()
    bounded = CORE.replace("ENDATA", "RANGES\n R ROOM 19\nBOUNDS\n UP B BUY 15\n MI B LATE\nENDATA")
    for _ in range(1000):
        texts = [bounded, draw.choice([TIME, EXPLICIT]), draw.choice([INDEP, BLOCKS, FORETOLD, SCENARIOS])]
        which = draw.randrange(3)
        texts[which] = mangled(texts[which], draw)
        file, answers = written(tmp_path, *texts), []
        for method in METHODS:
            try:
                answers.append(almkit.solve(file, method)["objective"])
            except NoSolutionError as error:
                answers.append(str(error))
            except InputError as error:
                assert re.search(r"stall\.(cor|tim|sto), line \d+: \S", str(error)), texts[which]
                break
        kinds[len(answers)] += 1
        assert answers[:1] == pytest.approx(answers[1:], abs=1e-6), texts[which]
    assert kinds[0] > 400 and kinds[2] > 100
