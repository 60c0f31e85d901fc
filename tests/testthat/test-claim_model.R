book <- transform(motor_book(4000, 1), paid = y * d)
new <- transform(motor_book(3000, 2), paid = y * d)
quick <- function(..., data = book) {
  claim_model(paid ~ age + zone, data, "years", threads = 1, ...)
}
fit <- quick()

test_that("forests and GLMs cover, beat no model, and leave the random stream alone", {
  for (model in list(fit, quick(learner = "glm"), quick(severity = learner_ranger(30)))) {
    bounds <- predict(model, new)
    expect_gt(mean(bounds$lower <= new$paid & new$paid <= bounds$upper), 0.9)
    errors <- new$paid - bounds$prediction # The level carries the noise of 800 calibration rows.
    expect_lt(abs(mean(errors)), 3.5 * stats::sd(errors) * sqrt(1 / 800 + 1 / 3000))
    expect_lt(model$held_out$interval_score[[1]], model$held_out$interval_score[[2]])
  }
  expect_identical(with_seed(3, list(quick(), runif(1)))[[2]], with_seed(3, runif(1)))
  expect_output(print(fit), "total amount, 'paid'.*node size.*held out: 800 policies")
  expect_match(capture_messages(quick(progress = TRUE)), "Fitting the .* part")
})

test_that("every figure describes one distribution", {
  claims <- predict_distribution(fit, new[1:2, ])
  expect_equal(mean(claims), predict(fit, new[1:2, ])$prediction)
  steps <- seq(1005, 3995, by = 10)
  area <- 10 * rowSums(vapply(steps, exceedance, c(0, 0), distribution = claims))
  expect_equal(layer_cost(claims, 1000, 3000), area, tolerance = 1e-4)
  expect_equal(cdf(claims, quantile(claims, 0.9)), c(0.9, 0.9))
  expect_identical(mean(predict_distribution(fit, new[1, ], exposure = 0)), 0)
  expect_identical(mean(predict_distribution(fit, new[0, ])), numeric())
  expect_output(print(claims), "2 policies, expecting")
  expect_warning(exceedance(claims, 1e9), class = "claimband_warning_beyond_data")
  expect_refused(layer_cost(fit, 1000), "Expected the result of predict_distribution()")
  expect_refused(quantile(claims, 99.5), "such as 0.995")
  expect_refused(predict_distribution(quick_split(), new), "use claim_model()")
})

test_that("calibration sets the level", {
  doubled <- calibrate(quick(learner = "glm", tail = "bounded"), transform(new, paid = 2 * paid))
  claims <- predict_distribution(doubled, new)
  expect_equal(sum(mean(claims)), 2 * sum(new$paid))
  expect_equal(sum(exceedance(claims, 0)), sum(new$paid > 0))
})

test_that("a model survives its file, also one of claims alone or from LightGBM", {
  needs_python()
  path <- withr::local_tempfile()
  models <- list(quick(groups = "zone"), quick(data = book[book$paid > 0, ]),
                 quick(learner = "lightgbm", n_folds = 2))
  for (model in models) {
    loaded <- load_model(save_model(model, path))
    expect_equal(predict(loaded, new), predict(model, new), tolerance = 1e-12)
    expect_identical(tail(model_facts(loaded), 5), tail(model_facts(model), 5))
    expect_identical(attr(loaded$held_out, "verdict"), attr(model$held_out, "verdict"))
  }
})

test_that("mistakes are refused", {
  expect_refused(quick(learner = "ranger"), "learner must be one of")
  expect_refused(quick(holdout = 0.9), "leave rows to train on")
  expect_refused(quick(trees = 5), "Unknown arguments: trees")
  expect_refused(quick(data = book[1:12, ]), "needs 10 claims")
  expect_refused(quick(frequency = glm(d ~ age, poisson, book)), "give an unfitted one")
})
