"""The catalogue of named frame features, which training and the stage both compute here."""
