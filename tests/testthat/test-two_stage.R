test_that("bounds equal Python's", {
  cases <- read_cases("bounds")
  tables <- lapply(cases$tables, case_table)
  # ranger's trees depend on the C++ library that built it, which its first sample gives away.
  tree <- ranger::ranger(x = cbind(x = 1:10), y = 1:10, num.trees = 1, seed = 1)
  rule <- names(Filter(function(rows) all(unlist(rows) != is.na(tree$predictions)), cases$left_out))
  for (case in cases$bounds) {
    arguments <- c(
      list(y ~ ., tables$train, "d", "years", threads = 1), case[c("recipe", "n_trees", "seed")],
      lapply(case$glms, learner_glm),
      if (case$method == "split") list(calibration = tables$calibration)
    )
    fit <- do.call(paste0("two_stage_", case$method), arguments)
    found <- unlist(predict(fit, tables$new, case$alpha))
    expected <- unlist(case$intervals[[rule]])
    expect_lt(max(abs(found - expected) / pmax(expected, 1)), 1e-9)
  }
})

test_that("a row predicts the same alone, whatever its levels, column order and outcomes", {
  for (fit in every_model()) {
    batch <- predict(fit, motor$new)
    for (i in c(1, 5, 12)) {
      alone <- droplevels(motor$new[i, c("years", "zone", "age")])
      expect_identical(as.matrix(predict(fit, alone)), as.matrix(batch[i, ]))
    }
    expect_identical(dim(predict(fit, motor$new[0, ])), c(0L, 3L))
  }
})

test_that("a model read back in a new process predicts the same, and starts no random stream", {
  needs_package("withr")
  folder <- withr::local_tempdir()
  # Nothing has loaded ranger when the first model, fitted elsewhere, needs it.
  forest <- ranger::ranger(d ~ age, motor$train, num.trees = 5, seed = 1)
  models <- c(list(quick_split(frequency = forest)), every_model())
  saveRDS(list(models = models, new = motor$new), file.path(folder, "in.rds"))
  home <- getNamespaceInfo("claimband", "path")
  writeLines(c(
    if (dir.exists(file.path(home, "Meta"))) {
      sprintf("library(claimband, lib.loc = %s)", deparse(dirname(home)))
    } else {
      sprintf("pkgload::load_all(%s, helpers = FALSE, quiet = TRUE)", deparse(home))
    },
    sprintf("setwd(%s)", deparse(folder)),
    "suppressWarnings(rm(.Random.seed))",
    "given <- readRDS('in.rds')",
    "found <- lapply(given$models, predict, given$new)",
    "saveRDS(list(found, exists('.Random.seed')), 'out.rds')"
  ), file.path(folder, "read.R"))
  withr::local_envvar(R_TESTS = "")
  status <- system2(file.path(R.home("bin"), "Rscript"), shQuote(file.path(folder, "read.R")))
  expect_identical(status, 0L)
  expected <- list(lapply(models, predict, motor$new), FALSE)
  expect_identical(readRDS(file.path(folder, "out.rds")), expected)
})

test_that("no option list is read by a partial name", {
  needs_package("withr")
  withr::local_options(warnPartialMatchDollar = TRUE)
  mean_only <- learner_custom(function(x, y) mean(y), function(model, x) rep(model, nrow(x)))
  expect_silent(predict(quick_split(severity = mean_only), motor$new))
})

test_that("a spread of zero is floored, with a warning", {
  zero <- learner_custom(function(x, y) NULL, function(model, x) -x$age)
  expect_warning(fit <- quick_split(spread = zero), "predicts zero or less for 117 of 117")
  expect_true(all(is.finite(fit$scores)))
})
