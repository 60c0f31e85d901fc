# Split one table into training, calibration and held-out rows, and recognise it later.

# Positions of the training, calibration and held-out rows, each part in table order. With
# `holders`, whole holders are split in that way.
partition <- function(n, holdout, calibration, seed, holders = NULL) {
  if (!is.null(holders)) {
    parts <- partition(max(holders$codes), holdout, calibration, seed)
    return(lapply(parts, function(part) which(holders$codes %in% part)))
  }
  shares <- c(holdout, calibration)
  if (!is_number(holdout) || !is_number(calibration) || any(shares < 0) || sum(shares) >= 1) {
    abort("The held-out and calibration shares must leave rows to train on.")
  }
  sizes <- round(shares * n)
  part <- factor(rep(1:3, c(sizes, n - sum(sizes))), 1:3, c("test", "calibration", "train"))
  lapply(split(with_seed(seed, sample.int(n)), part), sort)
}

table_fingerprint <- function(fit, frame) {
  fingerprint(quietly(read_policies(fit$layout, with_terms(fit, frame))), numeric())
}

# The `train` and `test` rows, if `fit` was fitted from this table. The first are unknown once
# other rows have calibrated it.
own_parts <- function(fit, frame) {
  origin <- fit$origin
  if (is.null(origin)) return(NULL)
  if (!identical(origin$fingerprint, table_fingerprint(fit, frame))) return(NULL)
  share <- origin[["calibration"]]
  rows <- partition(nrow(frame), origin$holdout, share %||% 0, origin$seed,
                    read_holders(origin[["holder"]], frame))
  list(train = if (!is.null(share)) rows$train, test = rows$test)
}
