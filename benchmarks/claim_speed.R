# The claim model's fit in R, beside conformalized quantile regression (CQR) on ranger.
# Arguments: a CSV file, and "ours" or "peer". It prints the seconds, the share of them that were
# ranger's, and the interval score of the held-out rows.
pkgload::load_all(helpers = FALSE, quiet = TRUE)
arguments <- commandArgs(TRUE)
book <- utils::read.csv(arguments[[1]], stringsAsFactors = TRUE)
rows <- partition(nrow(book), 0.2, 0.2, 42, NULL)
invisible(loadNamespace("ranger"))

ours <- function() {
  claim_model(paid ~ ., book, "expo", threads = 2)$held_out$interval_score[[1]]
}

# As many trees as each of ours, and the node size that ours chooses for frequency.
peer <- function() {
  forest <- ranger::ranger(paid ~ ., book[rows$train, ], num.trees = 200, min.node.size = 640,
                           quantreg = TRUE, num.threads = 2, seed = 42, verbose = FALSE)
  band <- function(part) {
    predict(forest, book[part, ], type = "quantiles", quantiles = c(0.05, 0.95),
            num.threads = 2)$predictions
  }
  scored <- band(rows$calibration)
  y <- book$paid[rows$calibration]
  scores <- sort(pmax(scored[, 1] - y, y - scored[, 2]))
  reach <- scores[[ceiling(0.9 * (length(y) + 1))]]
  found <- band(rows$test)
  lower <- pmax(found[, 1] - reach, 0)
  upper <- found[, 2] + reach
  y <- book$paid[rows$test]
  mean(upper - lower + 20 * (pmax(lower - y, 0) + pmax(y - upper, 0)))
}

profile <- tempfile()
utils::Rprof(profile)
seconds <- system.time(score <- match.fun(arguments[[2]])())[["elapsed"]]
utils::Rprof(NULL)
spent <- utils::summaryRprof(profile)$by.total
cat(seconds, spent["\"rangerCpp\"", "total.pct"] / 100, score)
