"""Why a book's value changed from one model to a later one, by cause."""
