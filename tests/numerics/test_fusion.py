import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb.numerics.fusion import once, weighted_rows

WEIGHTS = np.array([0.5, -2.0, 3.0])
ROWS = np.random.default_rng(0).normal(size=(3, 4))


def test_once_changes_no_bit():
    x = np.array([0.0, -1e-300, np.pi, 1e300])
    np.testing.assert_array_equal(jax.jit(once)(x), x)


def test_a_kept_sum_is_not_repeated_under_vmap():
    def two_users(x):
        shared = once(jnp.maximum(x, 1) + x)
        return shared * 2, shared - x

    compiled = jax.jit(jax.vmap(two_users)).lower(ROWS).compile()
    assert compiled.as_text().count(" maximum(") == 1


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: f,
        jax.jit,
        jax.jacfwd,
        jax.jacrev,
        jax.hessian,
        lambda f: lambda x: jax.vmap(f, in_axes=2)(x[..., None] * np.arange(5)),
    ],
    ids=["eager", "jit", "jacfwd", "jacrev", "hessian", "vmap"],
)
def test_weighted_rows_is_the_matrix_product(transform):
    got = transform(lambda x: jnp.sin(weighted_rows(WEIGHTS, x**2)))(jnp.asarray(ROWS))
    want = transform(lambda x: jnp.sin(WEIGHTS @ x**2))(jnp.asarray(ROWS))
    np.testing.assert_allclose(got, want, atol=1e-12)
