import numpy as np
import pytest

from kactree.compiler.frontend.domain import check_inside, inside
from kactree.compiler.frontend.emptiness import check_not_empty
from kactree.compiler.frontend.exact import exact_faults
from kactree.compiler.frontend.reading import check_parameters, read_statement
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.support.errors import ProblemError

SYSTEM = {"equation": ["u_t = u_xx", "v_t = v_xx"], "initial": {"u": 1, "v": 1}}
STATIONARY = {"equation": "laplacian(u) = -1", "initial": None, "T": None}


def read(domain="0 < x < 1", boundary="u = 0", **keys):
    heat = {"equation": "u_t = laplacian(u)", "initial": "1", "T": 1}
    return read_statement(**heat | {"domain": domain, "boundary": boundary} | keys)


def levels(statement):
    return {face.text: to_text(face.level, statement.variables) for face in statement.faces}


def conditions(statement):
    return {face.text: [to_text(each, statement.variables) for each in face.conditions] for face in statement.faces}


@pytest.mark.parametrize(
    ("domain", "keys", "expected"),
    [
        ("0 < x <= L", {"parameters": {"L": 2}}, {"x = 0": "x", "x = L": "L - x"}),
        ("1 > x > 0 and (y ≥ 2)", {}, {"x = 1": "1 - x", "x = 0": "x", "y = 2": "y - 2"}),
        (["x > 0", "y > 0", "x > 0"], {}, {"x = 0": "x", "y = 0": "y"}),
        ("-inf < y < ∞ and x > t", {}, {"x = t": "x - t"}),
        ("norm(x) < 2", {"dim": 3}, {"norm(x) = 2": "2 - sqrt(sum(x[i]^2))"}),
        ("x[k] > 0", {"dim": 3}, {"x[k] = 0": "x[i]"}),
        ("x[k] < sum(x[i]*x[k], i)", {"dim": 3}, {"x[k] = sum(x[i]*x[k], i)": "sum(x[j]*x[i], j) - x[i]"}),
        ("x < a", {"dim": 2, "parameters": {"a": [1, 2]}}, {"x = a": "a[i] - x[i]"}),
        ("x[i] > 0", {"dim": 1}, {"x[i] = 0": "x[0]"}),
        ("[x, y] < a", {"parameters": {"a": [1, 2]}}, {"x = a[0]": "a[0] - x", "y = a[1]": "a[1] - y"}),
        ("|x| < 1", {}, {"x = -1": "1 + x", "x = 1": "1 - x"}),
        ("max(abs(x[j])) < 1", {"dim": 4}, {"x[i] = -1": "1 + x[i]", "x[i] = 1": "1 - x[i]"}),
        ("min(x, y) > 0", {}, {"x = 0": "x", "y = 0": "y"}),
        ("r2 < 1", {"definitions": {"r2": "x^2 + y^2"}}, {"r2 = 1": "1 - (x^2 + y^2)"}),
    ],
)
def test_each_inequality_is_a_face_that_is_positive_inside(domain, keys, expected):
    assert levels(read(domain, **keys)) == expected


@pytest.mark.parametrize(
    "written",
    ["u_n = 1", "∂u/∂n = 1", "∂_n u = 1", "diff(u, n) = 1", "dot(grad(u), n) = 1", "n·∇u = 1", "u_n(t, x) = 1"],
)
def test_ways_to_write_the_normal_derivative(written):
    assert conditions(read("x > 0", written)) == {"x = 0": ["u_n - 1"]}


def test_n_is_not_the_normal_where_it_is_a_coordinate():
    (condition,) = read("n > 0", "u_n = 0", variables=["n"]).faces[0].conditions
    assert (condition.op, condition.indices) == ("unknown", (0,))


@pytest.mark.parametrize(
    ("domain", "first", "second", "keys"),
    [
        ("0 < x < 1", "0 = x", "x - 1 == 0", {}),
        ("0 < x < 2*L", "2*x = 0", "x/2 = L", {"parameters": {"L": 0.3}}),
        ("0 < x < 1e-9", "3*x = 0", "1e9*x = 1", {}),
        ("1 < dot(x, x) < 4", "norm(x) = 1", "norm(x) = 2", {"dim": 50}),
        ("0 < log(x) < 10", "x = 1", "x = exp(10)", {}),
        ("0 < x[i] < 1", "x[j] = 0", "1 = x[k]", {"dim": 3}),
    ],
)
def test_a_key_names_the_face_on_which_it_holds(domain, first, second, keys):
    statement = read(domain, {second: "u = 2", first: "u = 1"}, **keys)
    assert list(conditions(statement).values()) == [["u - 1"], ["u - 2"]]


def test_one_key_may_name_several_faces():
    statement = read("-1 < x < 1 and 0 < y < 1", {"abs(x) = 1": "periodic", "y*(1 - y) = 0": "u_y = 0"})
    assert conditions(statement) == {"x = -1": [], "x = 1": [], "y = 0": ["u_y"], "y = 1": ["u_y"]}


def test_one_face_of_a_box_may_be_an_exception():
    statement = read("0 < x[i] < 1", {"x[i] = 0": "u_x[i] = 0", "x[1] = 0": "u = 1", "x[i] = 1": "u = 0"}, dim=3)
    expected = {"x[0] = 0": ["u_x[0]"], "x[1] = 0": ["u - 1"], "x[2] = 0": ["u_x[2]"], "x[i] = 1": ["u"]}
    assert conditions(statement) == expected


def test_the_conditions_of_a_system_go_by_unknown():
    assert conditions(read("x > 0", ["u = v_n", "u = 1"], **SYSTEM)) == {"x = 0": ["u - 1", "u - v_n"]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"boundary": {"x = 0": "u = 0"}}, "face x = 1 of the domain has no condition"),
        ({"boundary": None}, "face x = 0 of the domain has no condition"),
        ({"domain": None}, "need a `domain`"),
        ({"boundary": {"x = 0": "u = 0", "x = 2": "u = 0"}}, '"x = 2" is not a whole face'),
        ({"domain": "x < L", "boundary": {"x = 2": "u = 0"}, "parameters": {"L": 2}}, 'faces are "x = L"'),
        ({"domain": "x^2 < 1", "boundary": {"x = 1": "u = 0"}}, "not a whole face"),
        ({"boundary": {"left": "u = 0"}}, '"left" is not a face'),
        ({"boundary": {"x = 0": "u = 0", "0 = x": "u = 1"}}, "both name the face x = 0"),
        ({"boundary": {"x[0] = 0": "u = 0", "x[i] = 1": "u = 0"}, "dim": 2}, "face x[1] = 0 of the domain has no"),
        ({"boundary": {"x[0] = 0": "u = 0"}, "dim": 101}, "only one of the faces"),
        ({"domain": "x < 0 or x > 1"}, "union"),
        ({"domain": "x"}, "inequalities"),
        ({"domain": [0, 1]}, '"0 < x < 1"'),
        ({"domain": "x > 0 and t < 1"}, "no coordinate"),
        ({"domain": "x > u"}, "unknown 'u' cannot"),
        ({"domain": "x[i] < x[j] + 1", "dim": 2}, "only one index"),
        ({"domain": "x < inf"}, "whole space"),
        ({"boundary": 0}, 'Write "u = 0.0" or "u_n = 0.0"'),
        ({"boundary": "Neumann"}, '"u_n = 0"'),
        ({"boundary": "u(0, 0) = 1"}, "by its face"),
        ({"boundary": "u_t = 1"}, "time derivative"),
        ({"boundary": ["u = 0", "u = 1"]}, "one for each unknown"),
        ({"boundary": ["u = 0", "u_n = 1"], **SYSTEM}, "no condition for the unknown 'v'"),
        ({"boundary": ["periodic", "v = 1"], **SYSTEM}, "or for none"),
        ({"boundary": {"x = 0": "periodic", "x = 1": "u = 0"}}, "opposite face"),
        ({"boundary": "periodic", "domain": "x^2 + y^2 < 1"}, "cannot be periodic"),
        ({"boundary": "periodic", "domain": "0 < x < 1 + t"}, "cannot be periodic"),
        ({"boundary": "u = x[i]", "domain": "norm(x) < 1", "dim": 2}, "left free"),
        ({"equation": "u_t = u_n"}, "only in `boundary`"),
        ({"domain": None, "boundary": None, "parameters": {"domain": "0 < x < 1"}}, "inside `parameters`"),
        (STATIONARY | {"T": 1}, "remove `T`"),
        (STATIONARY | {"domain": None, "boundary": None}, "needs `domain`"),
        (STATIONARY | {"boundary": "u = t"}, "holds t or T"),
        (STATIONARY | {"equation": "u = 1"}, "no unknown"),
        (STATIONARY | {"equation": "div(k*grad(u)) = 1"}, "k, u"),
    ],
)
def test_a_refusal_names_its_cause(keys, words):
    with pytest.raises(ProblemError) as caught:
        read(**keys)
    assert words in str(caught.value)


def test_a_parameter_may_still_be_called_domain():
    assert read(None, None, initial="domain*boundary", parameters={"domain": 2, "boundary": "1/3"}).faces == ()


@pytest.mark.parametrize(
    ("equation", "unknown"), [("w_xx = 1", "w"), ("Δφ = φ^3", "φ"), ("div(x*grad(T)) = 0", "T"), ("y_xx = x", "y")]
)
def test_a_stationary_unknown_is_the_name_that_is_differentiated(equation, unknown):
    statement = read(boundary=f"{unknown} = 0", **STATIONARY | {"equation": equation})
    assert (statement.stationary, statement.unknowns, statement.variables) == (True, (unknown,), ("x",))
    with pytest.raises(ProblemError, match="unknown parameter 'T'"):
        check_parameters(statement, {"T": 2})


def test_a_stationary_solution_is_checked_in_the_equation_alone():
    place = np.zeros(1), np.array([[0.5]])
    assert exact_faults(read(exact="x*(1 - x)/2", **STATIONARY), *place) == []
    assert "does not solve" in exact_faults(read(exact="x*(1 - x)", **STATIONARY), *place)[0]


def test_a_point_on_a_wall_is_inside_at_any_scale():
    for radius in (1e-9, 1.0, 1e9):
        statement, angles = read("x^2 + y^2 < R^2", parameters={"R": radius}), np.linspace(0, 6, 50)
        circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        assert inside(statement, np.zeros(50), circle).all()
        assert not inside(statement, np.zeros(50), circle * (1 + 1e-9)).any()


def test_a_point_outside_is_named_with_the_face():
    with pytest.raises(ProblemError, match=r"x = \(0.5, 1.5\) is outside the domain, beyond the face x\[i\] = 1"):
        check_inside(read("0 < x[i] < 1", dim=2), np.zeros(2), np.array([[0, 1], [0.5, 1.5]]))
    assert not inside(read("log(x) < 1"), np.zeros(1), np.array([[-1.0]])).any()


@pytest.mark.parametrize(
    ("domain", "dim"),
    [("1 < x < 0", 1), ("1 < x < 1", 1), ("x^2 < -1", 1), ("2 < norm(x) < 1", 50), ("1 < x[i] < 0", 5000)],
)
def test_a_plainly_empty_domain_is_refused_at_once(domain, dim):
    with pytest.raises(ProblemError, match="domain is empty"):
        read(domain, dim=dim)


@pytest.mark.parametrize(
    ("domain", "is_empty"),
    [
        ("x[i] > 0 and sum(x[i]) < {}", "-1"),
        ("norm(x) < 1 and x[0] > 1 - {}", "-0.01"),
        ("(x[0] - 100)^2 + x[1]^2 < 1 and 2*x[0] < 198 + {}", "-0.5"),
    ],
)
def test_a_search_tells_an_empty_domain_from_a_small_one(domain, is_empty):
    with pytest.raises(ProblemError, match="seems to be empty"):
        check_not_empty(read(domain.format(is_empty), dim=3), 0.0, np.full(3, -5.0))
    check_not_empty(read(domain.format(is_empty.lstrip("-")), dim=3), 0.0, np.full(3, -5.0))
