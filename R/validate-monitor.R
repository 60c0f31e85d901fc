monitor_questions <- c("frequency", "size", "mix")
monitor_sums <- c("policies", "chances", "claimants", "expected", "paid", "sizes", "squares")

#' Watch a deployed model
#'
#' Checks a batch of policies for a change in claim frequency, claim size or the mix. If all batches
#' are exchangeable with the calibration rows, the chance of any alarm, ever, is at most `delta`.
#' The order of rows does not matter.
#'
#' @inheritParams predict_distribution
#' @param y The outcomes, as a column name or a vector, once the claims are as fully reported as the
#'   calibration rows' were. Without them only the mix is checked, and the batch may be fed again
#'   with them later.
#' @param delta 0.05, or that of `previous`.
#' @param previous The result for the last batch.
#' @return A monitor, with `$alarm`, `$findings` and `$segments`. [save_model()] writes it to a file
#'   that either language can continue.
#' @examples
#' book <- transform(synthetic_portfolio(3000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, learner = "glm")
#' monitor(fit, transform(synthetic_portfolio(1000, seed = 1), paid = 5 * y * d), "paid")
#' @export
monitor <- function(object, new_data, y = NULL, delta = NULL, previous = NULL) {
  object <- upgraded(object)
  require_hurdle(object)
  ask(object)
  state <- previous %||% start_monitor(object, delta %||% 0.05)
  if (!identical(state$model, hash_of(object$calibration$y)) || any(delta != state$delta)) {
    abort("This monitor is of another calibration or delta; start a new one.")
  }
  policies <- policies_of(object, new_data)
  if (nrow(policies$raw) == 0) abort("The batch has no policies.")
  outcomes <- if (!is.null(y)) read_outcome(object, as_frame(new_data), y)$y
  keys <- batch_keys(object, policies, outcomes)
  asked <- names(keys)[!keys %in% state$fed]
  if (length(asked) == 0) {
    warn("repeated_batch", "This batch has been fed before, so it is not counted again.")
    return(state)
  }
  outlook <- forecast_of(object, policies)
  batch <- monitor_classes(object, outlook, outcomes)
  for (name in asked) state <- test_batch(state, name, batch, keys[[name]])
  state$sums <- state$sums +
    segment_sums(object, policies, outlook, if ("size" %in% asked) outcomes, "mix" %in% asked)
  state$fed <- unique(c(state$fed, keys))
  with_findings(state)
}

hash_of <- function(values) fingerprint(list(), values)

batch_keys <- function(object, policies, y) {
  marks <- sort(marks_of(policies, rep(1, nrow(policies$raw))))
  if (is.null(y)) return(c(mix = hash_of(marks)))
  if (identical(sort(y), sort(object$calibration$y)) || saw_rows(object, policies, y)) {
    abort("These rows fitted or calibrated the model; give later policies.")
  }
  c(mix = hash_of(marks), size = hash_of(c(marks, sort(y))), frequency = hash_of(c(marks, sort(y))))
}

start_monitor <- function(object, delta) {
  scored <- object$calibration
  columns <- stats::setNames(object$layout$schema$columns, schema_names(object$layout$schema))
  labels <- lapply(scored$margins, function(margin) {
    edges <- sprintf("%.6g", margin$edges)
    paste(margin$name, if (is.null(margin$edges)) {
      level_labels(columns[[margin$name]]$levels)
    } else {
      c(paste("under", edges[[1]]), paste(edges, c(sprintf("to under %s", edges[-1]), "or more")))
    })
  })
  labels <- c("(all)", unlist(labels))
  shares <- unlist(lapply(scored$margins, `[[`, "counts")) / length(scored$y)
  list(
    model = hash_of(scored$y), delta = check_alpha(delta, "delta", 0.05), fed = character(),
    counts = monitor_classes(object, scored$forecast, scored$y)[monitor_questions],
    history = sapply(monitor_questions, function(name) numeric(), simplify = FALSE),
    alarms = numeric(3), sums = numeric(length(labels) * length(monitor_sums)), labels = labels,
    usual = c(mean(hurdle_distribution(object, scored$forecast)$probability), shares)
  )
}

# Cuts are in log odds of a claim, from the training rows' share. They must not depend on the
# calibration rows.
monitor_classes <- function(object, outlook, y) {
  odds <- function(p) stats::qlogis(pmin(p, 1 - 1e-9))
  risk <- odds(outlook$probability) - odds(object$training$claimants / object$training$rows)
  class_of <- function(values, cuts) factor(findInterval(values - 1e-9, cuts), 0:length(cuts))
  count <- function(classes) as.double(table(classes))
  found <- list(mix = count(class_of(risk, c(-0.4, 0, 0.4))))
  if (is.null(y)) return(found)
  strata <- class_of(risk, c(-1.5, -0.75, -0.35, 0, 0.25, 0.5, 0.8, 1.2))
  c(found, list(
    frequency = c(count(strata[y > 0]), count(strata[y == 0])),
    chances = c(tapply(outlook$probability, strata, mean, default = 0)),
    size = count(class_of(size_logit(outlook, y)[y > 0], c(-1, 0, 1) * log(3)))
  ))
}

test_batch <- function(state, name, batch, key) {
  i <- match(name, monitor_questions)
  # Ties are broken by draws that differ between batches, and that Python can repeat.
  draws <- with_seed(strtoi(substr(key, 1, 7), 16) + i - 1, stats::runif(9))
  earlier <- state$counts[[name]]
  step <- if (name == "frequency") {
    evidence_of_rates(matrix(earlier, 9), matrix(batch[[name]], 9), pmin(batch$chances, 1), draws)
  } else {
    evidence_of_classes(earlier, batch[[name]], draws[1:3])
  }
  state$counts[[name]] <- earlier + batch[[name]]
  state$history[[name]] <- c(state$history[[name]], step)
  wealth <- log_wealth(state$history[[name]])
  if (state$alarms[[i]] == 0 && wealth$total >= log(3 / state$delta)) {
    state$alarms[[i]] <- wealth$direction
  }
  state
}

# The `monitor_sums` of the whole and then of each segment, end to end.
segment_sums <- function(object, policies, outlook, y, mix) {
  claims <- hurdle_distribution(object, outlook)
  p <- claims$probability
  rows <- matrix(0, length(p), length(monitor_sums))
  if (mix) rows[, 1:2] <- cbind(1, p)
  if (!is.null(y)) {
    size <- (y > 0) * mean(claims) / pmax(p, 1e-300)
    rows[, 3:7] <- cbind(y > 0, p, y, size, (y - size)^2)
  }
  parts <- lapply(object$calibration$margins, function(margin) {
    cells <- seq_along(margin$counts)
    padded <- rbind(rows, matrix(0, length(cells), ncol(rows)))
    t(rowsum(padded, c(margin_codes(margin, policies$clean), cells)))
  })
  c(colSums(rows), unlist(parts))
}
