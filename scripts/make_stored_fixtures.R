# Keep objects with saveRDS(), as a user of one release would, beside the figures that they gave.
#
# Run it from the repository's root, after make_stored_fixtures.py, with that release installed in
# R_LIBS and its `python` folder as PYTHONPATH. It only adds to fixtures/stored: a file that exists
# is never written again.

library(claimband)
source("tests/testthat/helper-stored.R")
folder <- file.path("fixtures", "stored", utils::packageVersion("claimband"))
book <- stored_book("fixtures/stored/book.csv")
train <- book$train
calibration <- book$calibration
predictors <- y ~ x1 + x2 + area

split_model <- function(...) {
  two_stage_split(predictors, train, "d", "years", n_trees = 2, seed = 1, ...)
}

oob_model <- function(...) {
  two_stage_oob(y ~ x1 + x2, train[1:70, ], "d", n_trees = 25, seed = 1, groups = "area", ...)
}

fitted_model <- two_stage_fitted(
  glm(d ~ x1 + area, poisson, train, model = FALSE),
  ranger::ranger(y ~ x2 + area + d, train[train$y > 0, ], num.trees = 3, seed = 1),
  counts = "d"
)

hurdle_model <- function(...) {
  booster <- function(distribution) {
    learner_python("claimband.Booster", distribution = distribution, n_trees = 3L)
  }
  hurdle_conformal(
    predictors, train, "d", "years", calibration,
    frequency = booster("poisson"), severity = booster("gamma"), seed = 1, ...
  )
}

local_model <- function(...) {
  trees <- learner_python("sklearn.ensemble.GradientBoostingRegressor", n_estimators = 4L)
  loboost(predictors, train, calibration, trees, seed = 1, cell_size = 40L, ...)
}

scores <- seq(0, 1, length.out = 200)
losses <- as.double(scores > 0.7)
constant <- learner_custom(function(x, y) mean(y), function(model, x) rep(model, nrow(x)))

objects <- list(
  split_groups = split_model(calibration = calibration, groups = "area"),
  split_uncalibrated = split_model(),
  split_learners = split_model(
    calibration = calibration, frequency = learner_glm(), severity = learner_random_forest(2),
    spread = constant
  ),
  split_gbm = split_model(calibration = calibration, frequency = learner_gbm("poisson", 3)),
  split_fitted = calibrate(fitted_model, calibration, "y"),
  split_fitted_uncalibrated = fitted_model,
  oob = oob_model(),
  model_free = model_free_bound(predictors, train),
  score = score_triage(losses, scores, 0.2, seed = 1),
  score_weighted = score_triage(losses, scores, 0.2, weights = 1 + scores, seed = 1),
  selective = selective_risk_control(losses, 1 - scores, 0.2),
  python_split = split_model(calibration = calibration, groups = "area", backend = "python"),
  python_split_uncalibrated = split_model(backend = "python"),
  python_oob = oob_model(backend = "python"),
  python_stage = split_model(
    calibration = calibration,
    severity = learner_python("sklearn.tree.DecisionTreeRegressor", max_depth = 3L)
  ),
  python_hurdle = hurdle_model(groups = "area"),
  python_hurdle_shortest = hurdle_model(shape = "shortest"),
  python_loboost_prefix = local_model(),
  python_loboost_overlap = local_model(locality = "overlap")
)

if (utils::packageVersion("claimband") >= "0.2.0") {
  whole <- rbind(train, calibration)
  whole$y <- sqrt(whole$y) # A gamma GLM diverges on so few claims with so long a tail.
  whole$year <- rep_len(c(2020, 2021), nrow(whole))
  model <- claim_model(predictors, whole, "years", learner = "glm", groups = "area", cap = 200)
  objects <- c(objects, list(
    claim_model = model,
    tariff_model = tariff_model(whole, "y", premium = "x1"),
    claim_distribution = predict_distribution(model, book$new),
    aggregate_distribution = aggregate_distribution(model, book$new),
    monitor = monitor(model, book$new, "y"),
    backtest = backtest(predictors, whole, "year", learner = "glm"),
    report = validation_report(objects$oob, calibration, "y")
  ))
}

for (name in names(objects)) {
  path <- file.path(folder, paste0(name, ".rds"))
  if (!file.exists(path)) {
    kept <- objects[[name]]
    saveRDS(list(kept = kept, figures = stored_figures(kept, book)), path, compress = "xz")
  }
}
