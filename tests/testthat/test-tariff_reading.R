# A tariff is read as its own library reads it, or refused.

around <- function(..., book = cross_book) {
  tariff_model(book, "paid", exposure = "years", holdout = 0, tail = "bounded", ...)
}
rated <- function(model, ...) around(frequency = model, severity = "size", per = "exposure", ...)
reloaded <- function(fit) load_model(save_model(fit, withr::local_tempfile()))

test_that("a model gives its library's response, or is refused by name", {
  needs_package("MASS", "mgcv", "gbm", "randomForest", "statmod", "withr")
  withr::local_package("mgcv") # Its families look for their functions there.
  cases <- cross_cases()
  # A prime, so that the cases chosen fall on different terms and offsets.
  for (case in cases[seq(length(cases), 1, by = -53)]) {
    verdict <- judge_case(case, withr::local_tempfile())
    expect_identical(verdict == "refused", nzchar(case$refusal), label = case$call)
  }
})

test_that("a factor's codes, the order of text and a family's own mean are R's", {
  needs_package("mgcv", "withr")
  withr::local_package("mgcv")
  judged <- function(...) judge_case(cross_case("", "frequency", ...), withr::local_tempfile())
  expect_identical(judged("glm", "d ~ as.numeric(area) + I(code > '2')", "poisson"), "saved")
  expect_identical(judged("glm", "d ~ C(area, contr.sum)", "poisson"), "saved")
  expect_identical(judged("glm", "d ~ ifelse(is.na(gappy), 45, gappy)", "poisson"), "live")
  expect_identical(judged("mgcv::gam", "d ~ age", "mgcv::ziP()"), "live")
})

test_that("a saved form takes no level that it was not checked on", {
  needs_package("withr")
  saved <- reloaded(rated(glm(d ~ I(code > "2"), poisson, cross_past)))
  expect_refused(predict(saved, transform(cross_new, code = "7")), "no value for the level '7'")
})

test_that("a gap is refused unless the formula fills it on that row", {
  fit <- rated(glm(d ~ ifelse(band == 1, 45, age), poisson, cross_past))
  rows <- transform(cross_new[1:2, ], band = 1:2, age = NA)
  expect_refused(predict(fit, rows), "'age' is missing in row 2.")
})

test_that("ranger takes gaps only in the columns for which it learned a rule", {
  skip_if(utils::packageVersion("ranger") < "0.17")
  forest <- ranger::ranger(paid ~ gappy + bonus, cross_past, num.trees = 9, seed = 1)
  fit <- around(premium = forest, per = "exposure")
  expect_equal(predict_stages(fit, cross_new)$tariff_premium,
               predict(forest, cross_new)$predictions * cross_new$years)
  expect_refused(predict(fit, transform(cross_new, bonus = NA)), "'bonus' is missing")
})

test_that("exposure is probed for, and counts once", {
  tariffs <- list(
    "is in proportion to exposure" = glm(d ~ age + offset(log_years), poisson, cross_past),
    "follows exposure to the power 0.70" = function(table) 2 * table$years^0.7
  )
  for (book in list(cross_book, transform(cross_book, years = 1, log_years = 0))) {
    for (found in names(tariffs)) {
      fit <- around(frequency = tariffs[[found]], severity = "size", book = book)
      expect_output(print(fit), paste("which", found))
      expect_refused(rated(tariffs[[found]], book = book), paste("its prediction", found))
    }
  }
  expect_refused(around(frequency = function(table) 2.5 - table$years, severity = "size"),
                 "follows exposure to the power -0")
  expect_refused(around(frequency = tariffs[[1]], severity = function(table) 150 * table$years),
                 "severity is in proportion to exposure")
})

test_that("gbm predicts with the number of trees that its own test rows chose", {
  needs_package("gbm")
  overfitted <- with_seed(1, gbm::gbm(d ~ age + load, "poisson", cross_past, n.trees = 200,
                                      shrinkage = 0.5, train.fraction = 0.7))
  own <- suppressMessages(predict(overfitted, cross_new, type = "response"))
  expect_equal(predict_stages(rated(overfitted), cross_new)$tariff_frequency, own * cross_new$years)
})

test_that("a model with no predictors is read and saved", {
  needs_package("withr")
  saved <- reloaded(rated(glm(d ~ 1, poisson, cross_past)))
  expect_equal(predict_stages(saved, cross_new)$tariff_frequency,
               mean(cross_past$d) * cross_new$years)
})

test_that("bands that are cut from the batch are refused", {
  expect_refused(rated(glm(d ~ cut(age, 5), poisson, cross_past)), "alone and among others")
})

test_that("randomForest ignores an offset, so it is asked what it is for", {
  needs_package("randomForest")
  forest <- with_seed(1, randomForest::randomForest(paid ~ age + offset(log(years)), cross_past,
                                                    ntree = 3, nodesize = 100))
  expect_refused(around(premium = forest), "does not change with exposure")
})

test_that("a change to a function's rates, or to a formula's function, is noticed", {
  rates <- c(city = 300, farm = 300, town = 300)
  fit <- around(premium = function(table) rates[as.character(table$area)], per = "exposure")
  rates[["farm"]] <- 150
  expect_refused(predict(fit, cross_book[1, ]), "a prediction of 300 is now 150")

  limit <- 60
  capped <- function(age) pmin(age, limit)
  past <- cross_past
  models <- list(glm(d ~ capped(age), poisson, past), lm(d ~ capped(age), past[past$age > 20, ]))
  fit <- rated(models[[1]])
  limit <- 40
  expect_refused(predict(fit, cross_new), "has changed since it was calibrated")
  for (model in models) expect_refused(rated(model), "does not give its own fitted values")
})

test_that("a training table that was changed since does not count against its model", {
  past <- cross_past
  model <- lm(d ~ log(age), past)
  past$age <- past$age / 10
  expect_equal(predict_stages(rated(model), cross_new)$tariff_frequency,
               unname(predict(model, cross_new)) * cross_new$years)
})

test_that("what cannot be checked is said, or refused", {
  expect_warning(rated(lm(d ~ as.numeric(area), rev(cross_past))),
                 class = "claimband_warning_reading_assumed")
  forest <- ranger::ranger(d ~ area, cross_past, num.trees = 3, seed = 1)
  forest$forest$covariate.levels <- NULL
  expect_warning(rated(forest), "may read 'area' by the order of its levels")
  numbers <- do.call(glm, list(d ~ age, poisson, cross_past, offset = cross_past$log_years))
  expect_refused(rated(numbers), "keeps its offset as numbers")
})

test_that("a file that would not load does not replace the last", {
  needs_package("withr")
  fit <- around(frequency = "count", severity = "size", per = "policy")
  fit$exposure_power <- "none"
  path <- withr::local_tempfile(lines = "the last")
  expect_error(save_model(fit, path), "would not load", class = "claimband_model_file_error")
  expect_identical(readLines(path), "the last")
})
