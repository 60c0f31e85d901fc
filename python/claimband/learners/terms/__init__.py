"""A GLM or GAM as data: a sum of terms on the link scale."""
