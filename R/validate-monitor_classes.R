# The classes in which a monitor counts rows. None of them depends on a batch or its outcomes.

# Cuts in the log odds of a claim, from the training rows' share.
monitor_strata <- c(-1.5, -0.75, -0.35, 0, 0.25, 0.5, 0.8, 1.2)
monitor_mix_cuts <- c(-0.4, 0, 0.4)
# The log odds that stand for each stratum: its middle, or a little beyond an open end.
monitor_middles <- (c(-2.3, monitor_strata) + c(monitor_strata, 2)) / 2
# The quartiles of a claim's size, as logits.
monitor_size_cuts <- c(-1, 0, 1) * log(3)
# Keeps log odds finite, and a value that lies on a cut below it in either language.
monitor_nudge <- 1e-9

claim_odds <- function(probability) stats::qlogis(pmin(probability, 1 - monitor_nudge))

usual_odds <- function(object) claim_odds(object$training$claimants / object$training$rows)

# For each question, the number of rows in each class.
monitor_classes <- function(object, forecast, y) {
  odds <- claim_odds(forecast$probability) - usual_odds(object)
  count <- function(values, cuts) {
    as.double(tabulate(1 + findInterval(values - monitor_nudge, cuts), length(cuts) + 1))
  }
  mix <- count(odds, monitor_mix_cuts)
  if (is.null(y)) return(list(mix = mix))
  list(frequency = c(count(odds[y > 0], monitor_strata), count(odds[y == 0], monitor_strata)),
       size = count(size_logit(forecast, y)[y > 0], monitor_size_cuts), mix = mix)
}

calibration_classes <- function(object) {
  scored <- ranked_rows(object)
  monitor_classes(object, scored$forecast, scored$y)
}

# These set the stakes. A batch's own chances would foretell its claims, and so bias the bets.
stratum_chances <- function(object) stats::plogis(usual_odds(object) + monitor_middles)

segment_labels <- function(object) {
  columns <- stats::setNames(object$layout$schema$columns, schema_names(object$layout$schema))
  labels <- lapply(object$calibration$margins, function(margin) {
    edges <- sprintf("%.6g", margin$edges)
    paste(margin$name, if (is.null(margin$edges)) {
      level_labels(columns[[margin$name]]$levels)
    } else {
      c(paste("under", edges[[1]]), paste(edges, c(sprintf("to under %s", edges[-1]), "or more")))
    })
  })
  c("(all)", unlist(labels, use.names = FALSE))
}

# Sums over the calibration forecasts, weighted by row number, and the trend and the cap. They tell
# the model from another with the same outcomes.
model_signature <- function(object) {
  forecast <- unclass(object$calibration$forecast)[hurdle_forecast_fields]
  sums <- vapply(forecast, function(values) sum(seq_along(values) * abs(values)), 0)
  index <- object[["index"]]
  trend <- if (is.null(index)) 0 else 1 + index$rate + sum(unlist(index$values))
  unname(c(sums, sum(abs(object$calibration$forecast$shape)), trend, object[["cap"]] %||% 0))
}
