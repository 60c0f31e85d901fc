read_stored <- function(release, name) {
  if (startsWith(name, "python_")) needs_python()
  if (name == "split_gbm") needs_package("gbm")
  if (name == "split_learners") needs_package("randomForest")
  readRDS(fixture_path("stored", release, paste0(name, ".rds")))
}

# The fixtures are small, so they have few scores a group and rough stages.
figures_today <- function(kept) {
  book <- stored_book(fixture_path("stored", "book.csv"))
  suppressWarnings(stored_figures(kept, book), "claimband_warning")
}

for (release in c("0.1.0", "0.2.0")) {
  test_that(paste("what", release, "kept with saveRDS() gives the same figures, and prints"), {
    names <- sub("[.]rds$", "", list.files(fixture_path("stored", release), "[.]rds$"))
    expect_gt(length(names), 0)
    # Those that need Python come last, since the test may stop there.
    for (name in names[order(startsWith(names, "python_"))]) {
      stored <- read_stored(release, name)
      expect_equal(figures_today(stored$kept), stored$figures, tolerance = 1e-9, label = name)
      expect_output(print(stored$kept))
      if (inherits(stored$kept, "claimband_model")) expect_output(print(summary(stored$kept)))
    }
  })
}

test_that("an object of 0.1.0 can move to a model file", {
  path <- tempfile()
  on.exit(unlink(path))
  for (name in c("split_groups", "oob", "score", "score_weighted", "selective", "python_hurdle")) {
    stored <- read_stored("0.1.0", name)
    save_model(stored$kept, path)
    expect_equal(figures_today(load_model(path)), stored$figures, tolerance = 1e-9, label = name)
  }
})

test_that("what 0.1.0 did not keep is worked out as 0.2.0 has it", {
  expect_same <- function(name, answer) {
    found <- lapply(c("0.1.0", "0.2.0"), function(release) answer(read_stored(release, name)$kept))
    expect_equal(found[[1]], found[[2]], label = name)
  }
  book <- stored_book(fixture_path("stored", "book.csv"))
  expect_same("score", summary)
  expect_same("split_groups", guarantee)
  expect_same("split_groups", function(fit) p_values(fit, book$new))
  expect_same("python_hurdle", function(fit) mean(predict_distribution(fit, book$new)))
})

test_that("new objects carry a version, and a later one is refused", {
  book <- stored_book(fixture_path("stored", "book.csv"))
  models <- list(
    two_stage_split(y ~ x1, book$train, "d", calibration = book$calibration, n_trees = 2, seed = 1),
    model_free_bound(y ~ x1, book$train),
    score_triage(rep(0:1, each = 20), 1:40, seed = 1)
  )
  for (model in models) {
    expect_identical(model$state_version, state_version)
    model$state_version <- state_version + 1L
    expect_error(figures_today(model), "a later claimband", class = "claimband_model_file_error")
  }
})
