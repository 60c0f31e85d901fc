# The portable forms of a monitor and a backtest.

#' @export
save_model.claimband_monitor <- function(fit, path) {
  record <- list(
    kind = "monitor", model = fit$model, delta = fit$delta, fed = as.list(unname(fit$fed)),
    counts = lapply(fit$counts, new_array), history = lapply(fit$history, new_array),
    labels = as.list(fit$labels)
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
    sums = numbers(record, "sums", length(labels) * length(monitor_sums))
  ))
}

#' @export
save_model.claimband_backtest <- function(fit, path) {
  periods <- c(list(year = as.double(rownames(fit$periods))), fit$periods)
  tables <- lapply(list(periods = periods, estimates = fit$estimates), lapply, new_array)
  write_archive(c(list(kind = "backtest", alpha = fit$alpha), tables), path)
}

decode_backtest <- function(record) {
  names <- c("policies", "coverage", "claimant_coverage", "frequency_ratio", "amount_ratio",
             "actual", "expected", "lower", "upper", "inside")
  periods <- field(record, "periods")
  periods <- decode_table(periods, names, as_labels(decode_table(periods, "year")$year))
  periods$policies <- as.integer(periods$policies)
  periods$inside <- periods$inside == 1
  estimates <- decode_table(record$estimates, c("estimate", "low", "high"), c("trend", "systemic"))
  new_backtest(periods, estimates, finite_field(record$alpha, "alpha"))
}
