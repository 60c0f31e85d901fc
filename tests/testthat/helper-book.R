# A small motor book, and quick models of it.

motor_book <- function(n, seed) {
  with_seed(seed, {
    age <- round(stats::runif(n, 18, 80))
    zone <- factor(sample(c("town", "city", "farm"), n, TRUE), c("town", "city", "farm"))
    years <- stats::runif(n, 0.3, 1)
    d <- stats::rpois(n, years * (0.6 + 0.3 * as.integer(zone)))
    y <- stats::rgamma(n, 4, 4 / (20 * age * as.integer(zone))) * (d > 0)
    data.frame(age, d, zone, years, y)
  })
}

motor <- list(train = motor_book(300, 1), cal = motor_book(117, 2), new = motor_book(12, 3))

quick_split <- function(..., formula = y ~ ., data = motor$train, calibration = motor$cal,
                        counts = "d", n_trees = 10, seed = 7) {
  two_stage_split(formula, data, counts, calibration = calibration, n_trees = n_trees, seed = seed,
                  threads = 1, ...)
}

quick_oob <- function(..., data = motor$train, n_trees = 40, seed = 7) {
  two_stage_oob(y ~ ., data, "d", n_trees = n_trees, seed = seed, threads = 1, ...)
}

# Older versions of ranger keep no levels, and that draws a warning.
trusting_levels <- function(code) suppressWarnings(code, "claimband_warning_reading_assumed")

expect_refused <- function(code, message) {
  testthat::expect_error(code, message, fixed = TRUE, class = "claimband_input_error")
}

# Compare a model's 90% intervals for motor$new with those that plain scores and stages give.
expect_bounds <- function(fit, scores, centre, spread, rank = ceiling) {
  r <- sort(scores)[[rank(0.9 * (length(scores) + 1))]]
  expected <- c(centre, pmax(0, centre - r * spread), centre + r * spread)
  found <- unlist(predict(fit, motor$new))
  testthat::expect_lt(max(abs(found - expected) / pmax(expected, 1)), 1e-9)
}

# ranger as a plain script calls it. Under "scripts" every call, predict() included, draws a seed
# from R's stream. Under "paper" only growing does, and targets are rounded to 26 bits.
plain_ranger <- function(recipe) {
  scripts <- recipe == "scripts"
  list(
    grow = function(x, y, ...) {
      step <- 2^(floor(log2(max(abs(y)))) + 1 - 26)
      if (!scripts) y <- round(y / step) * step
      ranger::ranger(x = x, y = y, num.trees = 40, num.threads = 1, ...)
    },
    ask = function(forest, x, ...) {
      predict(forest, x, seed = if (!scripts) 1, num.threads = 1, ...)$predictions
    },
    count = if (scripts) round else identity,
    rank = if (scripts) round else ceiling,
    x = c("age", "zone", "years"),
    xd = if (scripts) c("age", "d", "zone", "years") else c("age", "zone", "years", "d")
  )
}

# One model for each kind of learner.
every_model <- function() {
  needs_package("randomForest", "gbm")
  paid <- motor$train[motor$train$d > 0, ]
  noisy <- learner_custom(
    function(x, y) mean(sample(y, 50)), function(model, x) model * x$age / 50
  )
  list(
    ranger = quick_split(),
    oob = quick_oob(recipe = "scripts"),
    breiman = quick_split(severity = learner_random_forest(10)),
    glm = quick_split(frequency = learner_glm(), severity = learner_glm("gamma"),
                      exposure = "years"),
    gbm = quick_split(frequency = learner_gbm("poisson", 10), exposure = "years"),
    custom = quick_split(severity = noisy),
    fitted = quick_split(
      severity = keeping_stream(ranger::ranger(y ~ ., paid, num.trees = 10, seed = 1))
    )
  )
}
