# What is asked of each file in fixtures/stored: first by scripts/make_stored_fixtures.R, of the
# release that wrote it, and then by the tests, of today's code.

stored_book <- function(path) {
  book <- utils::read.csv(path, stringsAsFactors = TRUE)
  list(train = book[1:300, ], calibration = book[301:600, ], new = book[601:612, ])
}

stored_figures <- function(kept, book) {
  if (inherits(kept, "two_stage") && is.null(kept[["scores"]])) {
    kept <- calibrate(kept, book$calibration, "y")
  }
  answers <- if (inherits(kept, "triage_rule")) {
    scores <- seq(0.02, 0.98, length.out = 12)
    weights <- if (isTRUE(kept$record$weighted)) list(weights = 1 + scores)
    list(decisions = do.call(predict, c(list(kept, scores), weights)))
  } else if (inherits(kept, "claimband_model")) {
    # Levels in another order, so that a model which forgot its own would show it.
    new <- book$new
    new$area <- factor(as.character(new$area), rev(levels(new$area)))
    stored_intervals(kept, new)
  } else if (inherits(kept, c("claim_distribution", "aggregate_distribution"))) {
    list(mean = mean(kept), quantile = stats::quantile(kept, 0.9))
  } else {
    list(summary = Filter(is.numeric, summary(kept)))
  }
  lapply(answers, function(answer) as.double(unlist(answer)))
}

stored_intervals <- function(model, new) {
  answers <- list(intervals = predict(model, new, alpha = 0.2))
  if (!inherits(model, c("loboost", "model_free_bound"))) {
    answers$stages <- predict_stages(model, new)
    answers$given_claim <- predict(model, new, alpha = 0.2, given = "claim")
  }
  if (inherits(model, "two_stage")) {
    answers$threshold <- threshold(model, 0.2)
    answers$upper_total <- predict(model, new, alpha = 0.2, side = "upper", target = "total")
  }
  if (!is.null(model[["held_out"]])) {
    answers$total <- Filter(is.numeric, predict_aggregate(model, new, alpha = 0.2))
  }
  answers
}
