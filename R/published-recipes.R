# The two readings of Graziadei et al.: their paper's algorithms, and their scripts.
# Draws count from 1 here, and from 0 in Python.

recipes <- list(
  paper = list(
    rounded_rank = FALSE, rounded_counts = FALSE, counts_stay_in_place = FALSE,
    keep_unused_levels = FALSE, draws = list(split = 1:3, oob = 1:3),
    trees = list(split = 1000, oob = 1000), round_target = TRUE, oob_mean = NULL, gamma = list()
  ),
  scripts = list(
    rounded_rank = TRUE, rounded_counts = TRUE, counts_stay_in_place = TRUE,
    keep_unused_levels = TRUE, draws = list(split = c(1, 4, 8), oob = c(1, 4, 7)),
    trees = list(split = 1000, oob = 3000), round_target = FALSE, oob_mean = "r",
    gamma = list(epsilon = 1e-4, max_iter = 100)
  )
)

get_recipe <- function(name) recipes[[check_choice("recipe", name, names(recipes))]]

follow_recipe <- function(learner, recipe, method) {
  options <- learner$options
  if (recipe$round_target && !is.null(options$round_target)) options$round_target <- TRUE
  if (method == "oob" && !is.null(options$oob_mean)) {
    options$oob_mean <- recipe$oob_mean %||% options$oob_mean
  }
  if (identical(options$family, "gamma")) {
    for (name in names(recipe$gamma)) options[[name]] <- options[[name]] %||% recipe$gamma[[name]]
  }
  learner$options <- options
  learner
}
