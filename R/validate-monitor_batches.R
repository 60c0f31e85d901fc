# Which of a batch's questions are new, and which were fed before.
#
# Dropping a batch that merely looks like an earlier one would bias the evidence: claim-free batches
# look alike, and those with claims do not. So an unlabelled batch is dropped only if chance could
# not have repeated it. A batch has `marks`, a number for each row that its predictors decide; any
# `outcomes`; and any `label`.

# A repeat that is less likely than this is no coincidence.
batch_no_coincidence <- 1e-9
# The length of a key's hash. Any label follows it, after a space.
batch_hash_length <- 64

batch_key <- function(batch, with_outcomes) {
  values <- c(sort(batch$marks), if (with_outcomes) sort(batch$outcomes))
  paste(c(hash_of(values), batch$label), collapse = " ")
}

# No law of independent rows makes a batch likelier than that of its own shares does.
could_recur <- function(batch, with_outcomes) {
  rows <- complex(real = batch$marks, imaginary = if (with_outcomes) batch$outcomes else 0)
  counts <- tabulate(match(rows, unique(rows)))
  total <- sum(counts)
  log_chance <- lfactorial(total) - sum(lfactorial(counts)) + sum(counts * log(counts / total))
  log_chance > log(batch_no_coincidence)
}

# The `questions` to count this batch for, and the monitor's new `fed` and `waiting`. Those that
# are waiting were fed without outcomes; before 0.3.0, any may have been.
admit_batch <- function(state, batch) {
  mix <- batch_key(batch, FALSE)
  whole <- batch_key(batch, TRUE)
  has_outcomes <- !is.null(batch$outcomes)
  waiting <- state$waiting %||% state$fed
  check_label(state, batch$label, whole %in% state$fed || mix %in% waiting)
  is_repeat <- function(key, with_outcomes) {
    key %in% state$fed && (!is.null(batch$label) || !could_recur(batch, with_outcomes))
  }
  if (is_repeat(whole, has_outcomes)) {
    warn("repeated_batch", "This batch has been fed before, so it is not counted again.")
    return(list(questions = NULL))
  }
  if (whole %in% state$fed) {
    warn("repeated_batch", "This batch equals an earlier one. That could be chance, so it is ",
         "counted. Give each batch a label to tell them apart.")
  }
  was_waiting <- has_outcomes & mix %in% waiting
  list(
    questions = c(if (has_outcomes) c("frequency", "size"),
                  if (!was_waiting && !is_repeat(mix, FALSE)) "mix"),
    fed = unique(c(state$fed, mix, whole)),
    waiting = if (was_waiting) waiting[-match(mix, waiting)] else c(waiting, mix[!has_outcomes])
  )
}

check_label <- function(state, label, is_known) {
  if (!is_known && any(label %in% substring(state$fed, batch_hash_length + 2))) {
    abort("The batch '", label, "' was fed with other rows or outcomes. Give this one another ",
          "label; to revise a batch, start a new monitor.")
  }
}
