dress <- function(n, seed) {
  rows <- motor_book(n, seed)
  cbind(rows, paid = rows$y * rows$d, band = rep_len(c(1L, 2L, 100000L), n), size = 40 * rows$age)
}
past <- dress(1500, 1)
book <- dress(2500, 2)
new <- dress(30, 3)
around <- function(...) tariff_model(book, "paid", exposure = "years", ...)

test_that("each library's own predictions are used, whatever the table", {
  needs_package("MASS", "mgcv", "gbm", "randomForest", "statmod", "tibble", "data.table")
  withr::local_package("mgcv") # Its Tweedie family looks for its functions there.
  rated <- d ~ age + zone + factor(band) + offset(log(years))
  trees <- d ~ age + zone + band + years
  tweedie <- statmod::tweedie(1.5, 0)
  models <- with_seed(1, suppressWarnings(list(
    glm(rated, poisson, past), MASS::glm.nb(rated, past), glm(rated, tweedie, past),
    mgcv::gam(update(rated, ~ . - age + s(age)), poisson, past),
    mgcv::bam(update(rated, ~ . - age + s(age, k = 4)), mgcv::tw(), past),
    ranger::ranger(trees, past, num.trees = 20, min.node.size = 200),
    randomForest::randomForest(trees, past, ntree = 20, nodesize = 200),
    gbm::gbm(trees, "poisson", past, n.trees = 20)
  )))
  worded <- transform(rev(new), zone = as.character(zone), age = as.character(age), notes = "x")
  for (model in models) {
    own <- suppressMessages(predict(model, new, type = "response"))
    expected <- as.vector(if (is.list(own)) own$predictions else own)
    fit <- trusting_levels(around(frequency = model, severity = "size"))
    for (table in list(worded, tibble::as_tibble(new), data.table::as.data.table(worded))) {
      expect_equal(predict_stages(fit, table)$tariff_frequency, expected, tolerance = 1e-12)
    }
    expect_equal(predict(fit, new)$prediction, fit$level$premium_factor * expected * new$size)
    moved <- replace(worded, "zone", replace(worded$zone, 7, "moon"))
    expect_refused(predict(fit, moved), "'zone' has a level that the fitted model lacks in row 7")
    if (!inherits(model, "gbm")) {
      gap <- replace(new, "age", replace(new$age, 4, NA))
      expect_refused(predict(fit, gap), "'age' is missing in row 4")
    }
  }
  fit <- around(frequency = models[[1]], severity = "size")
  expect_refused(predict(fit, replace(new, "band", replace(new$band, 9, 5L))),
                 "'band' has '5' in row 9")
})

test_that("offsets, rates, functions and columns give one model", {
  needs_package("mgcv")
  quote <- function(table) exp(-0.1 + 0.01 * table$age / 5)
  expected <- predict(around(frequency = function(t) quote(t) * t$years, severity = "size",
                             per = "policy"), new)
  fit <- tariff_model(cbind(book, rate = quote(book)), "paid", "rate", "size", NULL, "years",
                      "exposure")
  expect_equal(predict(fit, cbind(new, rate = quote(new))), expected)
  smooth <- mgcv::gam(d ~ s(age), poisson, past, offset = log(years))
  found <- predict_stages(around(frequency = smooth, severity = "size"), new)$tariff_frequency
  expect_equal(found, as.vector(predict(smooth, new, type = "response")) * new$years)
})

test_that("a formula's constants are kept as they were", {
  bands <- c(0, 30, 60, Inf)
  model <- glm(d ~ cut(age, bands) + offset(log(years)), poisson, past)
  fit <- around(frequency = model, severity = "size")
  before <- predict(fit, new)
  bands <- c(0, 40, 60, Inf)
  expect_identical(predict(fit, new), before)
})

test_that("a term that cannot be kept is refused by name, and the way out is given", {
  needs_package("mgcv", "withr")
  odd <- list(
    "sin(age)" = glm(d ~ sin(age) + years, poisson, past),
    "te(age,years)" = mgcv::gam(d ~ te(age, years), poisson, past),
    "s(age)" = mgcv::gam(d ~ s(age, bs = "cc", fx = TRUE) + years, poisson, past)
  )
  for (term in names(odd)) {
    error <- expect_error(save_model(around(frequency = odd[[term]], severity = "size"),
                                     withr::local_tempfile()),
                          class = "claimband_model_file_error")
    expect_match(conditionMessage(error), paste0("the term '", term, "' cannot be kept"),
                 fixed = TRUE)
    expect_match(conditionMessage(error), "in a column")
  }
})

test_that("mistakes and mismatches are caught", {
  expect_refused(around(premium = "size"), "Say what the premium is for")
  expect_refused(around(frequency = "size"), "or else premium alone")
  offset <- glm(d ~ age + offset(log(years)), poisson, past)
  expect_refused(around(frequency = offset, severity = "size", per = "exposure"), "leave per out")
  expect_refused(around(frequency = "size", severity = offset, per = "exposure"), "not swapped")
  expect_warning(tariff_model(past, "paid", offset, "size"), "on these very rows")
  sizes <- function(model) around(frequency = offset, severity = model)
  claims <- past[past$y > 0, ]
  expect_refused(sizes(lm(I(log(y)) ~ age, claims)), "predicts I(log(y))")
  expect_refused(sizes(ranger::ranger(log(y) ~ age, claims, num.trees = 2)), "predicts log(y)")
  expect_refused(sizes(lm(y ~ I(age - mean(age)), claims)), "differently alone and among others")
  expect_refused(sizes(glm(d ~ age, poisson, past, offset = log(past$years))),
                 "The offset log(past$years)")
})

test_that("a two-stage model says what it ignores, and knows its training rows in any order", {
  rates <- glm(d / years ~ zone, quasipoisson, past, weights = years)
  sizes <- glm(y ~ age + d, Gamma("log"), past[past$y > 0, ])
  fit <- two_stage_fitted(rates, sizes, counts = "d", exposure = "years")
  expect_warning(calibrate(fit, book, "y"), "No stage reads the exposure")
  expect_warning(two_stage_fitted(rates, update(sizes, ~ age), counts = NULL), "use tariff_model")
  swapped <- two_stage_fitted(update(sizes, ~ age), function(x) 1 + 0 * x$d, counts = "d")
  expect_warning(calibrate(swapped, book, "y"), "Check their order")
  expect_warning(calibrate(quick_split(), motor$train[200:50, ]), "are the training rows")
})

test_that("SPSS missing codes are missing", {
  needs_package("haven")
  coded <- haven::labelled_spss(c(30, 999, 40, -2), na_values = 999, na_range = c(-9, -1))
  expect_identical(as_frame(data.frame(age = coded))$age, c(30, NA, 40, NA))
  expect_refused(as_vector(coded, data.frame(row = 1:4), "y"), "missing in rows 2, 4")
})
