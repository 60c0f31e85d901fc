# Put rows to a model that cannot be seen into, and compare its answers. `ask(rows)` gives them.

column_route <- "put its predictions in a column, and give tariff_model that"

most_spaced_rows <- 500
# A column with more distinct values is an amount or an identifier, and gets no row for each.
most_probed_levels <- 2000
# Each is a call of the model, which may be slow.
rows_asked_alone <- 5
# A model that works in single precision rounds differently in batches of different sizes.
answer_tolerance <- 1e-5

# The positions of a few hundred rows, evenly spread.
spaced <- function(n_rows) {
  which((seq_len(n_rows) - 1) %% ceiling(n_rows / most_spaced_rows) == 0)
}

# The positions of spaced rows, and of one for each level, gap, least and greatest value.
telling_rows <- function(frame) {
  plain <- Filter(function(values) is.atomic(values) && is.null(dim(values)), frame)
  chosen <- lapply(plain, function(values) {
    firsts <- which(!duplicated(values))
    c(
      utils::head(which(is.na(values)), 1),
      if (holds_numbers(values)) c(which.min(xtfrm(values)), which.max(xtfrm(values))),
      if (length(firsts) <= most_probed_levels) firsts
    )
  })
  sort(unique(c(spaced(nrow(frame)), unlist(chosen, use.names = FALSE))))
}

# One number a row, finite or not. What the model has to say is dropped.
answers_of <- function(ask, rows) {
  answers <- suppressMessages(suppressWarnings(as.double(ask(rows))))
  insist(length(answers) == nrow(rows), "it does not predict one number a row")
  answers
}

# NULL if the model fails on these rows. That is loud whenever it happens, so no danger.
answers_if_any <- function(ask, rows) tryCatch(answers_of(ask, rows), error = function(error) NULL)

# Where two sets of predictions disagree. Near zero, their typical size sets the scale.
differ <- function(found, expected, tolerance = answer_tolerance) {
  finite <- is.finite(expected)
  typical <- if (any(finite)) stats::median(abs(expected[finite])) else 0
  near <- is.finite(found) & abs(found - expected) <= tolerance * (abs(expected) + typical)
  ifelse(finite, !near, is.finite(found))
}

# A term such as I(x - mean(x)) would give a policy another price in another batch. One such as
# cut(x, 5) fails there instead, which counts too unless the model `may_fail`.
refuse_batch_effects <- function(role, ask, rows, together, may_fail) {
  # The cheaper and the dearer half are as unlike as two batches can be.
  order <- order(together)
  halves <- split(order, seq_along(order) > length(order) / 2)
  alone <- order[seq(1, length(order), length.out = rows_asked_alone)]
  with_gaps <- utils::head(which(rowSums(is.na(rows)) > 0), 1)
  for (batch in c(halves, alone, with_gaps)) {
    apart <- answers_if_any(ask, rows[batch, , drop = FALSE])
    # A prediction that is not finite is refused whenever it is made.
    differs <- if (is.null(apart)) {
      !may_fail && all(is.finite(together[batch]))
    } else {
      any(differ(apart, together[batch]) & is.finite(apart))
    }
    if (differs) {
      abort(
        "The ", role, " model predicts a policy differently alone and among others. Replace ",
        "whatever it takes from the batch, such as a mean, a rank or the ends of bands, by fixed ",
        "numbers. Or ", column_route, "."
      )
    }
  }
}

# The model with its answers for some of these rows, which must not depend on their batch.
watched <- function(fitted, role, frame) {
  # Trees with no formula run none of the user's code, and price each row by itself.
  sealed <- !fitted$learner$options$own_predict && !inherits(fitted$model, "gam") &&
    is.null(model_terms(fitted$model))
  if (sealed || nrow(frame) == 0) return(fitted)
  ask <- function(rows) ask_adopted(fitted, rows)
  rows <- frame[telling_rows(frame), , drop = FALSE]
  answers <- answers_if_any(ask, rows)
  # Predicting the table will fail too, and name the row.
  if (is.null(answers)) return(fitted)
  refuse_batch_effects(role, ask, rows, answers, may_fail = fitted$learner$options$own_predict)
  fitted$watch <- list(role = role, rows = rows, answers = answers)
  fitted
}

# A model does not hold all that a function or a formula reads, such as a table of rates.
check_unchanged <- function(fitted) {
  watch <- fitted[["watch"]]
  if (is.null(watch)) return(invisible())
  changed <- function(...) {
    abort(
      "The ", watch$role, " model has changed since it was calibrated: ", ..., ". Restore ",
      "whatever it reads, or build the intervals around it again."
    )
  }
  now <- tryCatch(
    answers_of(function(rows) ask_adopted(fitted, rows), watch$rows),
    error = function(error) changed("it fails on policies that it priced (", reason_of(error), ")")
  )
  moved <- utils::head(which(differ(now, watch$answers)), 1)
  if (length(moved) > 0) {
    changed(sprintf("a prediction of %.6g is now %.6g", watch$answers[[moved]], now[[moved]]))
  }
}

reason_of <- function(error) sub("[. ]+$", "", gsub("\\s+", " ", conditionMessage(error)))
