#' Confidence scores of a classifier
#'
#' These measure how sure the classifier is, not how safe the risk: a claim that is sure to be large
#' scores highly too.
#'
#' @param outputs A column for each class: probabilities, or raw logits for `"energy"`. A lone
#'   column `p` stands for `(1 - p, p)`.
#' @param method `"msp"`, the largest probability; `"margin"`, its lead over the next; `"entropy"`,
#'   1 less the entropy as a share of its maximum; or `"energy"`,
#'   `temperature * log(sum(exp(logits / temperature)))`.
#' @param temperature A number above 0.
#' @return One score a row, higher where the classifier is surer.
#' @examples
#' confidence_scores(c(0.1, 0.6), "margin")
#' @export
confidence_scores <- function(outputs, method = "msp", temperature = 1) {
  logits <- check_choice("method", method, c("msp", "margin", "entropy", "energy")) == "energy"
  rows <- rows_of(outputs, "outputs")
  p <- read_columns(outputs, as_vector, rows, "outputs", allow_negative = logits)
  if (logits) return(energy_scores(p, temperature))
  if (ncol(p) == 1) p <- cbind(1 - p, p)
  impossible <- rowSums(p < 0) > 0 | abs(rowSums(p) - 1) > probability_sum_tolerance
  refuse_rows(impossible, row_labels(rows), "outputs are not probabilities that add up to 1")
  if (method == "entropy") return(1 + rowSums(ifelse(p > 0, p * log(p), 0)) / log(ncol(p)))
  ranked <- matrix(p[order(row(p), -p)], ncol = ncol(p), byrow = TRUE)
  ranked[, 1] - if (method == "margin") ranked[, 2] else 0
}

log_sum_exp <- function(z) {
  largest <- z[cbind(seq_len(nrow(z)), max.col(z, "first"))]
  largest + log(rowSums(exp(z - largest)))
}

energy_scores <- function(logits, temperature) {
  check_positive("temperature", temperature)
  log_probabilities <- abs(log_sum_exp(logits)) < normalised_logit_tolerance
  probabilities <- abs(rowSums(abs(logits)) - 1) < normalised_logit_tolerance
  normalised <- all(log_probabilities) || all(probabilities)
  if (ncol(logits) < 2 || (nrow(logits) > 1 && normalised)) {
    abort("The energy needs raw logits, a column for each class, not probabilities.")
  }
  temperature * log_sum_exp(logits / temperature)
}

# Classifiers often work in single precision, so their probabilities add up to 1 only this nearly.
probability_sum_tolerance <- 1e-5
# Raw logits would not all be this near to probabilities, or to their logarithms.
normalised_logit_tolerance <- 1e-6
