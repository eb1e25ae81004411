"""A market after a move of its spots, its vols, its rates or its date, solved again."""
