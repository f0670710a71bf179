"""From a recipe and data to a model, with the estimators that several papers share."""
