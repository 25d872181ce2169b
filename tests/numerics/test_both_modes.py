import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb.numerics.both_modes import in_both_modes


def by_while(x, n, scale):
    """scale x^n, by a loop that has no reverse mode."""
    count, y = jax.lax.while_loop(lambda c: c[0] < n, lambda c: (c[0] + 1, c[1] * x), (0, scale))
    return dict(power=y, count=count)


def by_power(x, n, scale):
    return dict(power=scale * x**n, count=n)


def power(x, scale=2.0):
    return in_both_modes(
        by_while, by_power, by_power, jnp.asarray(x), jnp.asarray(3), jnp.asarray(scale)
    )


def cube(x):
    return power(x)["power"]


@pytest.mark.parametrize("compiled", [lambda f: f, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize(
    "transform",
    [
        jax.vmap,
        lambda f: jax.vmap(jax.grad(f)),
        lambda f: jax.grad(lambda x: jnp.prod(jax.vmap(f)(x))),
        lambda f: jax.jacfwd(jax.vmap(f)),
        lambda f: jax.jacrev(jax.vmap(f)),
        lambda f: jax.vmap(jax.hessian(f)),
        lambda f: jax.vmap(jax.grad(jax.grad(f))),
        lambda f: jax.vmap(jax.grad(jax.jacfwd(f))),
        lambda f: jax.vmap(jax.jacfwd(jax.jacfwd(f))),
    ],
)
def test_each_transformation_gives_what_it_does_for_the_formula(transform, compiled):
    x = np.array([0.5, 1.5])
    np.testing.assert_allclose(compiled(transform(cube))(x), transform(lambda x: 2 * x**3)(x))


def test_only_some_arguments_vary_and_a_result_is_an_integer():
    slope, count = jax.grad(lambda s: tuple(power(1.5, s).values())[::-1], has_aux=True)(2.0)
    assert (slope, count) == (1.5**3, 3)


def test_an_error_of_equinox_is_nan_and_any_other_callback_is_made():
    def root(x):
        x = eqx.error_if(x, x < 0, "negative")
        return jax.pure_callback(np.sqrt, jax.ShapeDtypeStruct((), float), abs(x))

    compiled = jax.jit(lambda x: in_both_modes(root, root, root, x))
    assert compiled(4.0) == 2 and np.isnan(compiled(-4.0))
    with pytest.raises(RuntimeError, match="negative"):
        eqx.filter_jit(root)(jnp.asarray(-4.0))
