import pickle

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import claimband as cb
from portfolios import assert_same, book
from support import run_r


@pytest.fixture(scope="module")
def model():
    return cb.GammaBootstrap(frequency=cb.GLM(), random_state=1).fit(book(60, 1), "y", counts="d")


def test_equals_a_plain_simulation_in_r(model):
    """With so few claims the coefficients' uncertainty widens intervals well beyond 2%."""
    new = book(6, 2)
    expected = run_r(
        """
        set.seed(1)
        new$d <- predict(glm(d ~ . - y, poisson, train), new, type = "response")
        fit <- glm(y ~ ., Gamma("log"), train[train$d > 0, ])
        n <- 4e5
        drawn <- coef(fit) + t(chol(vcov(fit))) %*% matrix(rnorm(n * length(coef(fit))), ncol = n)
        means <- exp(model.matrix(y ~ ., new) %*% drawn)
        shape <- 1 / summary(fit)$dispersion
        bounds <- apply(means, 1, function(m) quantile(rgamma(n, shape, shape / m), c(0.05, 0.95)))
        plain <- qgamma(0.95, shape, shape / predict(fit, new, type = "response"))
        give(bounds = bounds, plain = plain)
        """,
        train=book(60, 1),
        new=new,
    )
    found = model.predict_interval(new)
    np.testing.assert_allclose(
        found[["lower", "upper"]], expected["bounds"].reshape(-1, 2), rtol=0.02
    )
    assert (found["upper"] / expected["plain"]).max() > 1.04


def test_a_row_is_the_same_alone_in_a_batch_and_after_pickling(model):
    new = book(450, 3)
    batch = model.predict_interval(new)
    assert_same(pickle.loads(pickle.dumps(model)).predict_interval(new[333:334]), batch[333:334])
    assert model.predict_interval(new[:0]).empty


def test_says_that_it_guarantees_nothing(model):
    assert "No guarantee" in str(model)
    with pytest.raises(NotFittedError):
        cb.GammaBootstrap().predict_interval(book(5, 1))
