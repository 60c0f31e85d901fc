# What every interval model does alike.

dressed <- function(n, seed) {
  book <- motor_book(n, seed)
  cbind(book, old = book$age > 50, owner = rep_len(c("a", "b"), n))
}
scored <- dressed(1200, 2)
fresh <- dressed(200, 3)
row.names(fresh) <- paste0("p", 1:200)
rated <- y ~ age + zone
scope <- list(groups = c("zone", "old"), protected = "owner", confidence = 0.9)

local_model <- function(...) {
  needs_python()
  trees <- learner_python("lightgbm.LGBMRegressor", num_leaves = 3, n_estimators = 20, n_jobs = 1,
                          verbose = -1)
  loboost(rated, motor$train, scored, trees, cell_size = 300, seed = 1, ...)
}

makers <- list(
  split = function(...) quick_split(formula = rated, calibration = scored, ...),
  oob = function(...) two_stage_oob(rated, scored, "d", n_trees = 40, seed = 1, threads = 1, ...),
  hurdle = function(...) {
    needs_python()
    hurdle_conformal(rated, motor$train, calibration = scored, seed = 1, threads = 1, ...)
  },
  learned = function(...) {
    hurdle_conformal(rated, motor$train, calibration = scored, learner = "glm", seed = 1, ...)
  },
  prefix = local_model,
  overlap = function() local_model(locality = "overlap"),
  model_free = function() model_free_bound(rated, scored)
)

for (name in names(makers)) {
  test_that(paste(name, "predicts, prints, summarises and plots"), {
    fit <- makers[[name]]()
    one <- predict(fit, fresh, 0.2)
    both <- predict(fit, fresh, c(0.2, 0.05))
    expect_identical(names(one)[1:3], c("prediction", "lower", "upper"))
    expect_identical(row.names(one), row.names(fresh))
    expect_identical(attr(one, "alpha"), 0.2)
    expect_identical(both$upper_0.2, one$upper)
    expect_true(all(both$lower_0.05 <= one$lower & one$upper <= both$upper_0.05))
    expect_identical(predict(fit, fresh[7:9, ], 0.2)$upper, one$upper[7:9])
    expect_output(print(summary(fit)), "outcome: .*prediction: .*over all scored rows.*0.005")
    withr::local_pdf(NULL)
    expect_silent(plot(fit))
    expect_silent(plot(fit, fresh, "y", 0.2, n = 5))
    expect_gt(graphics::par("usr")[[4]], max(one$upper[1:5]))
  })
}

for (name in setdiff(names(makers), "model_free")) {
  test_that(paste(name, "holds an outcome just when its p-value is above alpha"), {
    fit <- do.call(makers[[name]], if (name == "overlap") list() else scope)
    new <- fresh[names(fresh) != "owner"]
    for (asked in list(list(), list(side = "upper"), list(given = "claim"))) {
      bounds <- do.call(predict, c(list(fit, new, 0.417), asked))
      inside <- bounds$lower <= new$y & new$y <= bounds$upper
      expect_identical(do.call(p_values, c(list(fit, new), asked)) > 0.417, inside)
      expect_true(any(inside) && !all(inside))
    }
    if (name != "overlap") {
      expect_match(guarantee(fit), "'zone' and 'old'.*protected 'owner'.*at least 0.9 this very")
    }
  })
}

test_that("a row takes the largest threshold of its factors and of all protected levels", {
  upper <- function(...) predict(makers$split(...), fresh)$upper
  owners <- lapply(c("a", "b"), function(owner) {
    fit <- quick_split(formula = rated, calibration = scored[scored$owner == owner, ])
    predict(fit, fresh)$upper
  })
  expected <- do.call(pmax, c(owners, list(upper(groups = "zone"), upper(groups = "old"))))
  expect_identical(upper(groups = c("zone", "old"), protected = "owner"), expected)
  fit <- makers$split(groups = c("zone", "old"))
  expect_identical(predict(fit, fresh[c("age", "zone")], groups = fresh), predict(fit, fresh))
  alone <- c(threshold(makers$split(groups = "zone"), group = "farm"),
             threshold(makers$split(groups = "old"), group = TRUE))
  expect_identical(threshold(fit, group = list(zone = "farm", old = TRUE)), max(alone))
})

test_that("confidence takes the rank of the binomial distribution", {
  for (n in c(0, 28, 29, 1000, 20000)) {
    expect_identical(confident_rank(n, 0.1, 0.05), stats::qbinom(0.95, n, 0.9) + 1)
  }
  fit <- makers$split(confidence = 0.95)
  expect_identical(threshold(fit), fit$scores[[stats::qbinom(0.95, 1200, 0.9) + 1]])
  few <- calibrate(fit, scored[1:28, ], confidence = 0.95)
  expect_warning(threshold(few), "at this confidence needs at least 29")
})

test_that("a protected column is no predictor, and mistakes are refused", {
  fit <- quick_split(data = dressed(300, 1), calibration = scored, protected = "owner")
  expect_false("owner" %in% schema_names(fit$layout$schema))
  expect_warning(calibrate(fit, scored, protected = "zone"), "'zone' is a predictor")
  expect_refused(calibrate(fit, scored, groups = c("zone", "none")), "'none', which the table")
  expect_refused(calibrate(fit, scored, groups = "owner", protected = "owner"), "Choose one")
  expect_refused(calibrate(fit, scored, confidence = 95), "such as 0.95, not 95")
  expect_refused(quick_split(calibration = NULL, confidence = 0.9), "belongs to the calibration")
})

test_that("an amount gives the model of the average claim", {
  whole <- function(book) replace(book, "y", round(book$y))
  totals <- function(book) cbind(book[names(book) != "y"], paid = round(book$y) * book$d)
  expected <- predict(quick_split(data = whole(motor$train), calibration = whole(scored)), fresh)
  for (formula in list(~., paid ~ .)) {
    fit <- quick_split(formula = formula, data = totals(motor$train), amount = "paid",
                       calibration = totals(scored))
    expect_identical(predict(fit, fresh), expected)
  }
  expect_output(print(fit), "outcome: the average claim, 'paid' / 'd'")
  expect_identical(predict(calibrate(fit, totals(scored), y = "paid"), fresh), expected)
  bagged <- two_stage_oob(~., totals(motor$train), "d", amount = "paid", n_trees = 40, seed = 7)
  expect_identical(bagged$scores, quick_oob(data = whole(motor$train))$scores)
})
