paid <- motor$train[motor$train$d > 0, ]
frequency <- glm(d ~ zone + offset(log(years)), poisson, motor$train)
severity <- glm(y ~ age + zone + d, Gamma("log"), paid)

test_that("fitted models are evaluated at the predicted count", {
  at <- function(rows) {
    rows$d <- predict(frequency, rows, type = "response")
    predict(severity, rows, type = "response")
  }
  fit <- calibrate(two_stage_fitted(frequency, severity, counts = "d"), motor$cal, "y")
  expect_bounds(fit, abs(motor$cal$y / at(motor$cal) - 1), at(motor$new), at(motor$new))
})

test_that("observed counts never reach calibration, and a row predicts the same alone", {
  needs_package("randomForest", "gbm")
  worded <- transform(paid, zone = as.character(zone))
  models <- with_seed(1, list(
    severity, lm(y ~ ., paid), learner_fitted(NULL, function(model, x) 1500 + 500 * x$d),
    ranger::ranger(y ~ ., paid, num.trees = 10), ranger::ranger(y ~ ., worded, num.trees = 10),
    randomForest::randomForest(y ~ ., paid, ntree = 10),
    randomForest::randomForest(worded[1:4], worded$y, ntree = 10),
    gbm::gbm(y ~ ., "gaussian", paid, n.trees = 20)
  ))
  new <- transform(motor$new, zone = as.character(zone))
  trusting_levels(for (model in models) {
    bare <- two_stage_fitted(frequency, model, counts = "d")
    fit <- calibrate(bare, motor$cal, "y")
    expect_identical(calibrate(bare, transform(motor$cal, d = 99), "y")$scores, fit$scores)
    expect_identical(calibrate(bare, motor$cal[-2], "y")$scores, fit$scores)
    expect_equal(predict(fit, new[5, ])$upper, predict(fit, motor$new)$upper[[5]])
    mixed <- quick_split(severity = model)
    expect_identical(calibrate(mixed, transform(motor$cal, d = 99))$scores, mixed$scores)
  })
})

test_that("a fitted stage cannot read the count under another name, or a giveaway unremarked", {
  expect_refused(quick_split(formula = y ~ age, counts = motor$train$d, severity = severity),
                 "reads the observed count, 'd'")
  train <- transform(motor$train, amount = d * y)
  expect_warning(
    quick_split(formula = y ~ age, data = train, calibration = NULL,
                severity = lm(y ~ amount, train)),
    "'amount' gives the outcome away"
  )
  expect_warning(bare <- two_stage_fitted(frequency, severity, counts = NULL), "tariff_model")
  expect_warning(calibrate(bare, motor$cal, "y"), "'d' gives the outcome away")
  expect_refused(quick_split(frequency = severity), "has the count, 'd', as a predictor")
  expect_refused(two_stage_fitted(frequency, severity, counts = "n"), "has a predictor 'n'")
})

test_that("columns that a fitted formula takes out are not needed", {
  needs_package("randomForest", "gbm")
  models <- with_seed(1, list(
    glm(d ~ . - y, poisson, motor$train),
    gbm::gbm(d ~ . - y, "poisson", motor$train, n.trees = 9),
    muffling("five or fewer", randomForest::randomForest(d ~ . - y, motor$train, ntree = 9))
  ))
  for (model in models) {
    found <- predict_stages(quick_split(frequency = model), motor$new[c("age", "zone", "years")])
    expected <- suppressMessages(predict(model, motor$new, type = "response"))
    expect_equal(found$frequency, unname(expected))
  }
})

test_that("the user's predict function sees every column but the outcomes", {
  seen <- list()
  rate <- learner_fitted(lm(d / years ~ zone, motor$train), function(model, x) {
    seen <<- c(seen, list(names(x)))
    predict(model, x) * x$years
  })
  predict(calibrate(two_stage_fitted(rate, severity, counts = "d"), motor$cal, "y"), motor$new)
  expect_identical(unique(seen), list(c("age", "zone", "years")))
})

test_that("fitted models that would mislead are refused", {
  expect_refused(quick_split(severity = lm(log(y) ~ age, paid)), "predicts log(y)")
  expect_refused(learner_fitted(list()), "needs a predict function")
  expect_refused(two_stage_fitted(learner_glm(), severity, counts = "d"), "must be a fitted model")
  forest <- ranger::ranger(y ~ ., paid, num.trees = 5, seed = 1)
  bare <- two_stage_fitted(frequency = lm(d ~ age, motor$train), forest, counts = "d")
  expect_refused(predict(bare, motor$new), "Call calibrate()")
  fit <- trusting_levels(calibrate(bare, motor$cal, "y"))
  expect_refused(predict(fit, transform(motor$new, zone = "moon")),
                 "has a level that the fitted model lacks")
})
