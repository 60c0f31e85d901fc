# What a monitor has found, as tables and in words.

with_findings <- function(state) {
  s <- as.data.frame(t(matrix(state$sums, length(monitor_sums), dimnames = list(monitor_sums))))
  due <- s$policies[[1]] * state$usual
  segments <- cbind(
    frequency = s$claimants / s$expected - 1, size = s$paid / s$sizes - 1,
    mix = c(s$chances[[1]], s$policies[-1]) / due - 1,
    frequency_score = (s$claimants - s$expected) / sqrt(s$expected),
    size_score = (s$paid - s$sizes) / sqrt(s$squares),
    mix_score = c(NA, (s$policies - due)[-1]) / sqrt(due)
  )
  segments[!is.finite(segments)] <- NA
  state$segments <- data.frame(segments, row.names = make.unique(state$labels))
  state$alarm <- any(state$alarms != 0)
  state$findings <- data.frame(
    batches = lengths(state$history) / 2, change = segments[1, 1:3],
    evidence = vapply(state$history, function(past) exp(min(log_wealth(past)$total, 700)), 0),
    alarm = state$alarms != 0
  )
  structure(state, class = c("claimband_monitor", "claimband_result"))
}

monitor_moves <- list(
  frequency = c("Claims are rarer", "Claims are more frequent"),
  size = c("Claims are smaller", "Claims are larger"),
  mix = c("The mix is safer", "The mix is riskier")
)

monitor_advice <- function(name, direction) {
  if (name == "mix") return("Calibrate with like set to the new book.")
  if (direction < 0) {
    return("First check that these claims are fully reported and settled; then recalibrate.")
  }
  paste(if (name == "size") "Raise the trend, or recalibrate" else "Recalibrate",
        "on recent policies.")
}

finding_lines <- function(name, direction, segments) {
  changes <- sprintf("%+.0f%%", 100 * segments[[name]])
  if (is.na(segments[[name]][[1]]) && direction == 0) return(sprintf("  %s: not checked yet", name))
  if (direction == 0) return(sprintf("  %s: no clear change (%s so far)", name, changes[[1]]))
  scores <- segments[[paste0(name, "_score")]][-1] * if (name == "mix") 1 else direction
  most <- 1 + utils::head(order(-scores, na.last = NA), 3)
  places <- paste(sprintf("%s (%s)", rownames(segments)[most], changes[most]), collapse = "; ")
  c(
    sprintf("  %s: %s (%s so far).", name, monitor_moves[[name]][[1 + (direction > 0)]],
            changes[[1]]),
    if (length(most) > 0) sprintf("    Most clearly: %s.", places),
    paste0("    ", monitor_advice(name, direction))
  )
}

#' @export
print.claimband_monitor <- function(x, ...) {
  writeLines(c(
    if (x$alarm) "ALARM" else "No alarm",
    unlist(Map(finding_lines, monitor_questions, x$alarms, list(x$segments))),
    sprintf("With no change, and independent rows, the chance of any alarm is at most %g.", x$delta)
  ))
  invisible(x)
}

#' @export
summary.claimband_monitor <- function(object, ...) object$findings
