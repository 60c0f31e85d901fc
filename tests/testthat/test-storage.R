storage_book <- function(seed = 1, n = 300) {
  with_seed(seed, {
    book <- data.frame(
      age = replace(runif(n, 18, 80), sample(n, 20), NA),
      area = sample(c("Li\u00e8ge", "NA", "\u6771\u4eac", "a \"b\"", NA), n, TRUE),
      cover = ordered(sample(c("low", "high"), n, TRUE), c("low", "high")),
      start = as.Date("2020-01-01") + sample(200, n, TRUE),
      years = runif(n, 0.2, 1),
      d = rpois(n, 0.8)
    )
    book$y <- rgamma(n, 4, 0.01) * (book$d > 0)
    book
  })
}

book <- storage_book()

split_fit <- function(..., rows = book) {
  two_stage_split(y ~ ., rows[1:200, ], "d", "years", rows[201:300, ], n_trees = 4, seed = 1, ...)
}

fit <- split_fit(frequency = learner_glm())

saved <- function(fit) save_model(fit, tempfile())

file_bytes <- function(path) readBin(path, raw(), file.size(path))

expect_refused <- function(code, message) {
  testthat::expect_error(code, message, class = "claimband_model_file_error")
}

# A saved model, zipped again after `change(folder)` has altered its entries.
repacked <- function(change) {
  folder <- tempfile()
  utils::unzip(saved(fit), exdir = folder)
  change(folder)
  path <- tempfile()
  zip::zip(path, list.files(folder, recursive = TRUE), root = folder)
  path
}

with_manifest <- function(from, to, sign = TRUE) {
  repacked(function(folder) {
    file <- file.path(folder, "manifest.json")
    bytes <- charToRaw(sub(from, to, rawToChar(file_bytes(file)), useBytes = TRUE))
    writeBin(bytes, file)
    if (sign) writeBin(charToRaw(sha256(bytes)), file.path(folder, "manifest.sha256"))
  })
}

test_that("models kept from each language give the bounds they gave when saved", {
  for (version in seq_len(format_version)) {
    kept <- function(name) fixture_path("models", paste0("v", version), name)
    rows <- read.csv(kept("rows.csv"), encoding = "UTF-8", na.strings = "")
    rows$start <- as.Date(rows$start)
    for (writer in c("python", "r", "grouped", "hurdle",
                     if (version > 1) c("claims", "tariff", "trended", "probed"),
                     if (version > 2) "tailed")) {
      found <- predict(load_model(kept(paste0(writer, ".claimband"))), rows, alpha = 0.1)
      expected <- read.csv(kept(paste0(writer, ".csv")))
      expect_lt(max(abs(as.matrix(found - expected)) / expected$upper), 1e-12)
    }
  }
})

test_that("random models predict the same after loading, and save to the same record", {
  needs_package("randomForest")
  for (seed in 1:8) {
    rows <- storage_book(seed)
    # The spread is a forest: glm.fit() can diverge on the zero residuals of a single deep tree.
    stages <- with_seed(seed, lapply(roles, function(role) {
      family <- if (role == "frequency") "poisson" else "gamma"
      size <- sample(c(1, 5, 500), 1) # 500 leaves a ranger tree with one node
      switch(sample(if (role == "spread") 2 else 3, 1),
        learner_ranger(sample(4, 1), min_node_size = size, log_target = family == "gamma"),
        learner_random_forest(sample(4, 1), min_node_size = size),
        learner_glm(family, max_iter = 100)
      )
    }))
    model <- split_fit(
      frequency = stages[[1]], severity = stages[[2]], spread = stages[[3]], rows = rows,
      recipe = names(recipes)[[1 + seed %% 2]]
    )
    path <- saved(model)
    loaded <- load_model(path)
    expect_identical(predict(loaded, book), predict(model, book))
    expect_identical(capture.output(loaded), capture.output(model))
    expect_identical(read_archive(saved(loaded)), read_archive(path))
  }
})

test_that("out-of-bag, uncalibrated and one-predictor models survive", {
  oob <- two_stage_oob(y ~ age, book, "d", n_trees = 30, seed = 1)
  expect_identical(predict(load_model(saved(oob)), book), predict(oob, book))
  bare <- two_stage_split(y ~ 1, book[1:200, ], "d", frequency = learner_glm(), n_trees = 1)
  loaded <- load_model(saved(bare))
  expect_error(predict(loaded, book), "calibrate")
  rest <- book[201:300, ]
  expect_identical(calibrate(loaded, rest)$scores, calibrate(bare, rest)$scores)
})

test_that("a GLM keeps its record of the fit, aliased columns too", {
  expect_warning(
    model <- split_fit(frequency = learner_glm(), rows = cbind(book, twin = book$cover)), "aliased"
  )
  parts <- c("coefficients", "covariance", "deviance", "dispersion", "iterations", "schema")
  loaded <- load_model(saved(model))
  expect_identical(loaded$stages$frequency$model[parts], model$stages$frequency$model[parts])
})

test_that("the container keeps every bit, short lists and each type of array", {
  withr::local_options(OutDec = ",", digits = 3)
  doubles <- with_seed(1, rnorm(200) * 10^runif(200, -300, 0))
  record <- list(
    doubles = as.list(c(doubles, 2^60, 5e-324, .Machine$double.xmax)), one = list("a"),
    none = list(), gap = list(NULL), empty = new_array(numeric()),
    wide = new_array(c(0, 65535), "uint16"), narrow = new_array(c(0, 255), "uint8"),
    signed = new_array(c(-1, 2^31 - 1), "int32")
  )
  expect_identical(read_archive(write_archive(record, tempfile())), record)
})

test_that("accented names, levels and paths survive the C locale", {
  rows <- stats::setNames(book, replace(names(book), 2, "r\u00e9gion"))
  model <- split_fit(rows = rows)
  path <- paste0(tempfile(), rawToChar(charToRaw("\u00e9")))
  withr::local_locale(LC_CTYPE = "C")
  expect_identical(predict(load_model(save_model(model, path)), rows), predict(model, rows))
})

test_that("a tree numbered depth first is put in breadth-first order", {
  tree <- breadth_first(c(2, 3, 0, 0, 0), c(5, 4, 0, 0, 0), c(1, 2, 0, 0, 0), c(10, 20, 30, 40, 50))
  expect_identical(tree, list(feature = c(1, 2, 0, 0, 0), value = c(10, 20, 50, 30, 40)))
})

test_that("of all sequences of splits and leaves, only the trees are accepted", {
  accepted <- vapply(1:7, function(n) {
    sequences <- as.matrix(expand.grid(rep(list(0:1), n)))
    sum(apply(sequences, 1, function(feature) {
      !inherits(try(ranger_tree(feature, numeric(n)), silent = TRUE), "try-error")
    }))
  }, 0)
  expect_identical(accepted, c(1, 0, 1, 0, 2, 0, 5)) # the Catalan numbers
})

test_that("saving and loading leave the random stream alone", {
  withr::local_seed(5)
  before <- .Random.seed
  predict(load_model(saved(fit)), book)
  expect_identical(.Random.seed, before)
})

test_that("stages with no portable form point to saveRDS, and the old file stays", {
  needs_package("gbm")
  path <- saved(fit)
  before <- file_bytes(path)
  constant <- learner_custom(function(x, y) mean(y), function(model, x) rep(model, nrow(x)))
  made <- ranger::ranger(d ~ years, book, num.trees = 5, seed = 1)
  expect_refused(save_model(split_fit(severity = constant), path), "severity.*custom.*saveRDS")
  expect_refused(save_model(split_fit(frequency = learner_gbm()), path), "gbm.*saveRDS")
  expect_refused(save_model(split_fit(frequency = made), path), "already fitted.*saveRDS")
  expect_warning(bare <- two_stage_fitted(made, made, counts = NULL), "tariff_model")
  expect_refused(save_model(bare, path), "saveRDS")
  expect_refused(save_model(made, path), "A ranger has no model file")
  expect_identical(file_bytes(path), before)
})

test_that("a file is written whole or not at all", {
  folder <- withr::local_tempdir()
  path <- save_model(fit, file.path(folder, "model"))
  before <- file_bytes(path)
  expect_error(write_archive(list(a = new_array(1), b = NaN), path), "Cannot write.*not finite")
  expect_identical(file_bytes(path), before)
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), "model")
  expect_error(save_model(fit, folder), "it is a folder", class = "claimband_input_error")
  expect_error(save_model(fit, file.path(folder, "no", "model")), "does not exist")
  expect_error(save_model(fit, NULL), "name of one file")
})

test_that("saving over a file follows a link and keeps its permissions", {
  skip_on_os("windows")
  path <- tempfile()
  link <- tempfile()
  file.create(path)
  Sys.chmod(path, "600")
  file.symlink(path, link)
  save_model(fit, link)
  expect_identical(load_model(path)$scores, fit$scores)
  expect_identical(format(file.mode(path)), "600")
})

test_that("absent, foreign, altered and newer files are refused", {
  expect_refused(load_model(tempfile()), "Cannot read .*No such file")
  expect_refused(load_model(tempdir()), "Is a directory")
  path <- tempfile()
  saveRDS(fit, path)
  expect_refused(load_model(path), "is not a claimband model file, or is truncated or altered")
  expect_refused(load_model(with_manifest("paper", "scripts", FALSE)), "manifest fails its check")
  expect_refused(
    load_model(with_manifest('"format_version": 3', '"format_version": 4', FALSE)),
    "has format version 4, but this release reads up to 3. Upgrade claimband."
  )
  expect_refused(load_model(with_manifest('"claimband"', '"other"')), "names another format")
  expect_refused(load_model(with_manifest("[{]", "")), "not JSON")
  expect_refused(load_model(with_manifest('"floor"', '"floor": 1, "floor"')), "repeats a field")
  scores <- function(change) repacked(function(folder) change(file.path(folder, "arrays/scores")))
  expect_refused(load_model(scores(function(f) writeBin(rev(fit$scores), f))), "fails its checksum")
  expect_refused(load_model(scores(function(f) writeBin(1, f))), "scores has the wrong length")
  expect_refused(load_model(scores(unlink)), "no item named 'arrays/scores'")
})

test_that("a truncated file is refused, and a flipped bit is refused or harmless", {
  path <- saved(fit)
  bytes <- file_bytes(path)
  record <- read_archive(path)
  for (size in c(0, 10, length(bytes) %/% 2, length(bytes) - 30)) {
    writeBin(bytes[seq_len(size)], path)
    expect_refused(load_model(path), "truncated or altered")
  }
  outcomes <- vapply(with_seed(1, sample(length(bytes), 60)), function(place) {
    writeBin(replace(bytes, place, xor(bytes[place], as.raw(2^(place %% 8)))), path)
    tryCatch(identical(read_archive(path), record), claimband_model_file_error = function(e) TRUE)
  }, NA)
  expect_true(all(outcomes))
})

test_that("a record whose parts disagree is refused, whatever its checksums", {
  record <- encode_model(fit)
  expect_invalid <- function(place, value, reason) {
    if (is.function(value)) value <- value(record[[place]])
    record[[place]] <- value
    path <- write_archive(record, tempfile())
    expect_refused(load_model(path), paste0("does not hold a valid model: .*", reason))
  }
  first <- function(value) function(values) replace(values, 1, value)
  forest <- function(...) c("stages", "severity", "learner", ...)
  expect_invalid(forest("feature", "values"), first(200L), "column that does not exist")
  expect_invalid(forest("feature", "values"), first(0L), "do not form a tree")
  expect_invalid(forest("sizes", "values"), first(-1L), "impossible number of nodes")
  expect_invalid(forest("sizes", "values"), first(NA), "impossible number of nodes")
  expect_invalid(forest("sizes", "values"), first(1L), "do not add up")
  expect_invalid(forest("value", "values"), first(NaN), "not finite")
  expect_invalid(forest("feature"), new_array(1), "wrong types")
  expect_invalid(forest("options", "n_trees"), 5, "wrong number of trees")
  expect_invalid(forest("options", "log_target"), NULL, "lacks 'log_target'")
  expect_invalid(forest("options", "log_target"), "false", "not true or false")
  expect_invalid(forest("options", "depth"), 3, "option 'depth' is unknown")
  expect_invalid(forest("kind"), "net", "learner 'net' is unknown")
  expect_invalid(forest("schema", "columns"), rev, "reads other columns")
  expect_invalid(c("stages", "frequency", "learner", "effects"), new_array(1), "wrong length")
  expect_invalid(c("stages", "frequency", "offset"), FALSE, "disagree about exposure")
  expect_invalid(c("layout", "counts_position"), 99, "no place among the columns")
  expect_invalid(c("scores", "values"), rev, "not ascending")
  expect_invalid("floor", 0, "not positive")
  expect_invalid("recipe", "other", "recipe must be one of")
})

test_that("kept rules and a kept backtest load", {
  kept <- function(name) load_model(fixture_path("models", "v2", name))
  for (name in c("score.rule", "selective.rule")) {
    expect_identical(predict(kept(name), c(5, 199))$accept, c(TRUE, FALSE))
  }
  expect_identical(kept("years.backtest")$periods$policies, c(1000L, 1000L))
})
