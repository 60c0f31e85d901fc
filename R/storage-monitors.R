# The portable forms of a monitor and a backtest.

#' @export
save_model.claimband_monitor <- function(fit, path) {
  record <- list(
    kind = "monitor", model = fit$model, delta = fit$delta, fed = as.list(unname(fit$fed)),
    counts = lapply(fit$counts, new_array), history = lapply(fit$history, new_array),
    labels = as.list(fit$labels), signature = optional_array(fit$signature),
    waiting = if (!is.null(fit$waiting)) as.list(unname(fit$waiting))
  )
  write_archive(c(record, lapply(unclass(fit)[c("alarms", "sums", "usual")], new_array)), path)
}

decode_monitor <- function(record) {
  labels <- text_fields(field(record, "labels"), "the segments")
  numbers <- function(holder, name, n = NULL) double_fields(field(holder, name), name, n)
  delta <- finite_field(field(record, "delta"), "delta")
  insist(delta > 0 && delta < 1, "delta is amiss")
  with_findings(list(
    model = field(record, "model"), delta = delta,
    fed = text_fields(field(record, "fed"), "the batches"), labels = labels,
    counts = Map(function(name, n) numbers(record$counts, name, n), monitor_questions, c(18, 4, 4)),
    history = sapply(monitor_questions, numbers, holder = record$history, simplify = FALSE),
    alarms = numbers(record, "alarms", 3), usual = numbers(record, "usual", length(labels)),
    sums = numbers(record, "sums", length(labels) * length(monitor_sums)),
    signature = if (!is.null(record[["signature"]])) numbers(record, "signature"),
    waiting = if (!is.null(record[["waiting"]])) text_fields(record$waiting, "the waiting batches")
  ))
}

#' @export
save_model.claimband_backtest <- function(fit, path) {
  periods <- c(list(year = as.double(rownames(fit$periods))), fit$periods)
  tables <- lapply(list(periods = periods, estimates = fit$estimates), lapply, new_array)
  details <- if (!is.null(fit$details)) {
    c(lapply(fit$details, new_array), list(of = as.list(rownames(fit$details))))
  }
  record <- list(kind = "backtest", alpha = fit$alpha, details = details,
                 notes = as.list(fit[["notes"]]))
  write_archive(c(record, tables), path)
}

decode_backtest <- function(record) {
  names <- c("policies", "coverage", "claimant_coverage", "frequency_ratio", "amount_ratio",
             "actual", "expected", "lower", "upper", "inside")
  periods <- field(record, "periods")
  periods <- decode_table(periods, names, as_labels(decode_table(periods, "year")$year))
  periods$policies <- as.integer(periods$policies)
  limits <- c("estimate", "low", "high")
  estimates <- decode_table(record$estimates, limits, c("trend", "systemic"))
  details <- record[["details"]]
  if (!is.null(details)) {
    details <- decode_table(details, limits, text_fields(field(details, "of"), "the details"))
  }
  notes <- text_fields(record[["notes"]] %||% list(), "the notes")
  new_backtest(periods, estimates, finite_field(record$alpha, "alpha"), details, notes)
}
