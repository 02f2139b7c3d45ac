# Fits one of R's estimators for rivals.py, and prints its seconds and then its predictions.
#
#     Rscript peers.R NAME FILE TRAINING_ROWS TEST_ROWS COLUMNS
#
# FILE holds the training rows, their responses and the test rows, as doubles in column order.

arguments <- commandArgs(trailingOnly = TRUE)
name <- arguments[1]
sizes <- as.integer(arguments[3:5])
input <- file(arguments[2], "rb")
X <- matrix(readBin(input, "double", sizes[1] * sizes[3]), sizes[1])
y <- readBin(input, "double", sizes[1])
held_out <- matrix(readBin(input, "double", sizes[2] * sizes[3]), sizes[2])
close(input)

invisible(loadNamespace(if (name == "SuSiE") "susieR" else "glmnet"))
set.seed(0)
started <- proc.time()[["elapsed"]]
if (name == "SuSiE") {
  predicted <- susieR::predict.susie(susieR::susie(X, y), held_out)
} else {
  fit <- glmnet::cv.glmnet(X, y, family = if (name == "cv.glmnet binomial") "binomial" else "gaussian")
  predicted <- predict(fit, held_out, s = "lambda.min", type = "response")
}
cat(sprintf("%.17g", c(proc.time()[["elapsed"]] - started, predicted)), sep = "\n")
