option_book <- function(n = 3000) {
  with_seed(1, data.frame(
    age = runif(n, 18, 80), year = sample(2021:2024, n, TRUE), fleet = sample(n / 2, n, TRUE),
    w = runif(n, 0.5, 1), paid = rbinom(n, 1, 0.2) * rlnorm(n, 6.8)
  ))
}

test_that("every conflict, and a bad alpha, is refused before training", {
  book <- option_book()
  used <- list(
    confidence = list(confidence = 0.9), holder = list(holder = "fleet"),
    weights = list(weights = "w"), half_life = list(half_life = 2), like = list(like = book),
    shortest = list(shape = "shortest"), period = list(period = "year"), trend = list(trend = 0.05),
    ceiling = list(ceiling = 1e6), bounded = list(tail = "bounded")
  )
  # Training would announce itself.
  refused <- function(options, message) {
    arguments <- c(list(paid ~ age, book, progress = TRUE), options)
    expect_silent(error <- tryCatch(do.call(claim_model, arguments), claimband_error = identity))
    expect_match(conditionMessage(error), message, fixed = TRUE)
  }
  table <- conflict_table()
  for (i in seq_len(nrow(table))) {
    other <- if (table$relation[[i]] == "excludes") used[[table$other[[i]]]]
    refused(c(used[[table$option[[i]]]], other), table$message[[i]])
  }
  refused(list(alpha = 5), "alpha must be")
  refused(list(calibration = 0, holder = "fleet"), "has no rows")
})

test_that("a claim model keeps its specification, in its file too", {
  fit <- claim_model(paid ~ age, option_book(), learner = "glm", cap = 5000, period = "year",
                     trend = 0.05, holder = "fleet")
  path <- withr::local_tempfile()
  save_model(fit, path)
  for (each in list(fit, load_model(path))) {
    expect_s3_class(each, c("claim_model", "hurdle_conformal"))
    expect_equal(each$specification[c("cap", "period", "trend", "holder", "drop")],
                 list(cap = 5000, period = "year", trend = 0.05, holder = "fleet", drop = "w"))
    expect_output(print(each), "holder: 'fleet'")
    expect_true(guarantee_terms(each)$exact)
  }
})
