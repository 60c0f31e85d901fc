# The model file, which both languages read and write. See docs/model-file.md.

#' Save and load a model
#'
#' One file serves R and Python: a model fitted in either predicts in the other. The file holds
#' data only, so loading it runs no code, and it opens in every later release. It is written whole
#' or not at all.
#'
#' Stages from [learner_ranger()], [learner_random_forest()] and [learner_glm()] have a portable
#' form, and so has a tariff's `glm` or `gam`. Keep a model with any other stage with [saveRDS()].
#'
#' The file has one score for each scored policy and one out-of-bag prediction for each training
#' row, so treat it as you would the data.
#'
#' @param fit A fitted model, calibrated or not; or a triage rule, a monitor or a backtest.
#' @param path The file's name, by custom ending in `.claimband`.
#' @return `save_model()` returns `path`, invisibly. `load_model()` returns the model. A file that
#'   is damaged, or in a later format, gives an error of class `claimband_model_file_error`.
#' @examples
#' book <- synthetic_portfolio(505)
#' fit <- two_stage_oob(y ~ ., book[1:500, ], counts = "d", n_trees = 50, seed = 1)
#' path <- tempfile(fileext = ".claimband")
#' save_model(fit, path)
#' predict(load_model(path), book[501:505, ])
#' unlink(path)
#' @export
save_model <- function(fit, path) UseMethod("save_model")

#' @export
save_model.default <- function(fit, path) {
  refuse_file("A ", class(fit)[[1]], " has no model file. Save it with saveRDS() instead.")
}

#' @export
save_model.conformal_model <- function(fit, path) {
  record <- encode_model(fit)
  write_archive(record, path, if (holds_terms(record)) check_loads)
}

# Whether a model from elsewhere was rewritten for the file. Our own are written as they are.
holds_terms <- function(record) {
  stages <- record[["sources"]] %||% record[["stages"]]
  any(vapply(stages, function(stage) identical(stage$learner$kind, "terms"), NA))
}

check_loads <- function(record) {
  on_failure(decode_model(record), function(reason) {
    refuse_file(
      "The model was not saved, since its file would not load: ", reason, ". Put the tariff's ",
      "predictions in a column, and give tariff_model that."
    )
  })
}

#' @rdname save_model
#' @export
load_model <- function(path) {
  record <- read_archive(path)
  others <- list(monitor = decode_monitor, backtest = decode_backtest, rule = decode_rule)
  decode <- others[[toString(record[["kind"]])]] %||% decode_model
  on_failure(decode(record), function(reason) {
    refuse_file("'", path, "' does not hold a valid model: ", reason, ".")
  })
}
