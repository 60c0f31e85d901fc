# What the triage rules share: their input rules, their allowance for rounding, and their summary.

# Risks often equal their limits exactly, so a <= b is tested as a <= b * risk_tolerance.
risk_tolerance <- 1 + 1e-10

lenient_ceiling <- function(x) ceiling(x - 1e-9)

# A table of no columns, with the rows of `values`.
rows_of <- function(values, role) {
  if (is.null(values) || is.character(values)) {
    abort(role, " must hold one value a risk, not ", show_value(values), ".")
  }
  data.frame(row.names = seq_len(NROW(values)))
}

# Scores may be infinite.
read_scores <- function(values, role) {
  rows <- rows_of(values, role)
  scores <- as_numbers(as_series(values, rows, role), row_labels(rows), role)
  refuse_rows(is.na(scores), row_labels(rows), paste(role, "is missing"))
  scores
}

read_losses <- function(values, rows) {
  losses <- as_vector(values, rows, "losses")
  advice <- "Divide losses and alpha by a known bound, or flag the large ones."
  refuse_rows(losses > 1, row_labels(rows), "losses is above 1", advice)
  losses
}

read_weights <- function(values, rows) {
  if (is.null(values)) return(rep(1, nrow(rows)))
  weights <- as_vector(values, rows, "weights")
  refuse_rows(weights == 0, row_labels(rows), "weights is zero")
  weights
}

# A matrix of what `read` makes of each column of a table, or of a lone vector.
read_columns <- function(values, read, ...) {
  columns <- if (length(dim(values)) == 2) as.data.frame(values) else list(values)
  do.call(cbind, unname(lapply(columns, read, ...)))
}

all_binary <- function(losses) all(losses == 0 | losses == 1)

new_triage_rule <- function(record, class, ...) {
  fields <- list(record = record, ..., state_version = state_version)
  structure(fields, class = c(class, "triage_rule", "claimband_model"))
}

about_score <- function(safer, score_name) {
  if (!is_string(score_name %||% "")) {
    abort("score_name must be text, not ", show_value(score_name), ".")
  }
  # Only the command line makes an exact name, by which it tells one score from any other.
  list(safer = check_choice("safer", safer, c("low", "high")), score = score_name,
       score_exact = FALSE)
}

# The end of the scale that the method's own arithmetic accepts.
native_end <- function(rule) if (inherits(rule, "score_triage")) "low" else "high"

# What turns a score into the method's own sense, and back.
score_sign <- function(rule) if (rule$record$safer == native_end(rule)) 1 else -1

# The rule with its calibration risks' summary. It warns if the safer end loses more.
reviewed <- function(rule, scores, losses, accept) {
  rule$summary <- summarise_decisions(accept, losses)
  warn_if_reversed(rule$record$alpha)
  safer <- rule$record$safer
  other <- setdiff(c("low", "high"), safer)
  risk <- if (safer == "low") scores else -scores
  middle <- sort(risk)[[(length(risk) + 1) %/% 2]]
  parts <- list(accept, if (middle < max(risk)) risk <= middle else risk < middle)
  first <- Position(function(rows) loses_more(losses, rows), parts)
  if (!is.na(first)) {
    rows <- parts[[first]]
    warn(
      "backwards_score",
      "The score runs backwards: the ",
      c("accepted risks", paste("risks with", safer, "scores"))[[first]],
      sprintf(" have a mean loss of %.2f%%, and the others %.2f%%. If ", 100 * mean(losses[rows]),
              100 * mean(losses[!rows])),
      other, " scores are the safe ones, give safer=\"", other, "\". Otherwise score by a claim ",
      "model's expected loss or exceedance."
    )
  }
  rule
}

loses_more <- function(losses, rows) {
  if (all(rows) || !any(rows)) return(FALSE)
  error <- sqrt(mean((losses - mean(losses))^2) * (1 / sum(rows) + 1 / sum(!rows)))
  mean(losses[rows]) - mean(losses[!rows]) > 3 * error + 1e-12
}

#' Summarise a triage rule's decisions
#'
#' @param object A rule from [selective_risk_control()] or [score_triage()].
#' @param scores The risks' scores. By default those of calibration.
#' @param losses Their losses, if known.
#' @param ... Passed to `predict()`.
#' @return A data frame with rows `accept`, `refer` and `all`: the number of `risks`, their `share`,
#'   and with losses their `mean_loss`.
#' @examples
#' rule <- score_triage(c(0, 0, 0, 1, 1), 1:5, alpha = 0.3)
#' underwriting_summary(rule, c(1, 2, 3, 9))
#' @export
underwriting_summary <- function(object, scores = NULL, losses = NULL, ...) {
  object <- upgraded(object)
  if (is.null(scores)) refuse_dots(...)
  if (is.null(scores) && is.null(losses)) return(object$summary)
  if (!is.null(losses)) losses <- read_losses(losses, rows_of(scores, "scores"))
  summarise_decisions(predict(object, scores, ...)$accept, losses)
}

summarise_decisions <- function(accept, losses) {
  parts <- list(accept = accept, refer = !accept, all = accept | TRUE)
  table <- data.frame(risks = vapply(parts, sum, 0L), row.names = names(parts))
  table$share <- table$risks / length(accept)
  if (!is.null(losses)) table$mean_loss <- vapply(parts, function(rows) mean(losses[rows]), 0)
  table
}

#' @export
summary.triage_rule <- function(object, ...) underwriting_summary(object, ...)

#' @export
model_facts.triage_rule <- function(object) {
  object <- upgraded(object)
  listed <- !names(object$record) %in% c("safer", "score_exact")
  known <- Filter(Negate(is.null), object$record[listed])
  shown <- lapply(known, function(x) if (is.double(x)) sprintf("%.10g", x) else x)
  parts <- object$summary[1:2, ]
  parts <- parts[!is.na(parts$share), ]
  losses <- sprintf(", with a mean loss of %.2f%%", 100 * parts$mean_loss)
  c(
    paste("accepts:", object$record$safer, "scores"), paste0(names(known), ": ", unlist(shown)),
    sprintf("calibration risks %s: %.1f%%%s", c("accepted", "referred"), 100 * parts$share,
            ifelse(parts$risks > 0, losses, ""))
  )
}
