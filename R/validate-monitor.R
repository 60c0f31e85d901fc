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
#' @param label A name for this batch, such as its month. A label that was fed before is not counted
#'   again. Without one, a repeat is noticed only if chance could not explain it.
#' @return A monitor, with `$alarm`, `$findings` and `$segments`. [save_model()] writes it to a file
#'   that either language can continue.
#' @examples
#' book <- transform(synthetic_portfolio(3000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, learner = "glm")
#' monitor(fit, transform(synthetic_portfolio(1000, seed = 1), paid = 5 * y * d), "paid")
#' @export
monitor <- function(object, new_data, y = NULL, delta = NULL, previous = NULL, label = NULL,
                    newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  require_hurdle(object)
  ask(object)
  state <- previous %||% start_monitor(object, delta %||% 0.05)
  if (!watches(state, object) || any(delta != state$delta)) {
    abort("This monitor is of another calibration, model or delta; start a new one.")
  }
  policies <- policies_of(object, new_data)
  if (nrow(policies$raw) == 0) abort("The batch has no policies.")
  read <- if (!is.null(y)) read_later_outcomes(object, new_data, y, policies)
  batch <- list(marks = marks_of(policies, rep(1, nrow(policies$raw))), outcomes = read$y,
                label = if (!is.null(label)) as_utf8(toString(label)))
  admitted <- admit_batch(state, batch)
  if (length(admitted$questions) == 0) return(state)
  forecast <- forecast_of(object, policies)
  before_cap <- cap_moves(object) && !is.null(object$calibration$uncapped)
  classes <- monitor_classes(object, forecast, if (before_cap) read$uncapped else read$y)
  for (name in admitted$questions) {
    key <- batch_key(batch, name != "mix")
    state <- test_batch(state, name, classes[[name]], key, stratum_chances(object))
  }
  state$sums <- state$sums +
    segment_sums(object, policies, forecast, read$y, "mix" %in% admitted$questions)
  state[c("fed", "waiting")] <- admitted[c("fed", "waiting")]
  with_findings(state)
}

read_later_outcomes <- function(object, new_data, y, policies) {
  read <- read_outcome(object, as_frame(new_data), y)
  if (identical(sort(read$y), sort(object$calibration$y)) || saw_rows(object, policies, read$y)) {
    abort("These rows fitted or calibrated the model; give later policies.")
  }
  read
}

hash_of <- function(values) fingerprint(list(), values)

# Whether the monitor was started on this model's present calibration.
watches <- function(state, object) {
  check_state_version(state)
  if (!inherits(object, "claimband_hurdle")) return(FALSE)
  if (!identical(state$model, hash_of(object$calibration$y))) return(FALSE)
  if (!is.null(state$signature)) { # R and Python forecast alike to well within this.
    return(all(abs(state$signature - model_signature(object)) <= 1e-9 * state$signature))
  }
  # An older monitor still has the calibration rows' segments, and its counts began with theirs.
  began <- unlist(calibration_classes(object)) <= unlist(state$counts[monitor_questions])
  all(began) && identical(unname(state$labels), segment_labels(object))
}

start_monitor <- function(object, delta) {
  scored <- object$calibration
  labels <- segment_labels(object)
  shares <- unlist(lapply(scored$margins, `[[`, "counts")) / length(scored$y)
  list(
    model = hash_of(scored$y), delta = check_alpha(delta, "delta", 0.05), fed = character(),
    counts = calibration_classes(object),
    history = sapply(monitor_questions, function(name) numeric(), simplify = FALSE),
    alarms = numeric(3), sums = numeric(length(labels) * length(monitor_sums)), labels = labels,
    usual = c(mean(hurdle_distribution(object, scored$forecast)$probability), shares),
    signature = model_signature(object), waiting = character(), state_version = state_version
  )
}

# Bet on one question, with the batch's counts in its classes.
test_batch <- function(state, name, batch, key, chances) {
  question <- match(name, monitor_questions)
  earlier <- state$counts[[name]]
  # Ties are broken by draws that Python can repeat, and that differ even between equal batches.
  seed_of <- function(digest) strtoi(substr(digest, 1, 7), 16)
  parts <- c(seed_of(key), seed_of(state$model), question - 1, length(state$history[[name]]))
  draws <- with_seed(seed_of(hash_of(parts)), stats::runif(length(chances)))
  step <- if (name == "frequency") {
    evidence_of_rates(matrix(earlier, ncol = 2), matrix(batch, ncol = 2), chances, draws)
  } else {
    evidence_of_classes(earlier, batch, draws[1:3])
  }
  state$counts[[name]] <- earlier + batch
  state$history[[name]] <- c(state$history[[name]], step)
  wealth <- log_wealth(state$history[[name]])
  if (state$alarms[[question]] == 0 && wealth$total >= log(3 / state$delta)) {
    state$alarms[[question]] <- wealth$direction
  }
  state
}

# The `monitor_sums` of the whole and then of each segment, end to end.
segment_sums <- function(object, policies, forecast, y, mix) {
  claims <- hurdle_distribution(object, forecast)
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
