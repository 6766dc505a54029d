"""Why a study has no schedule."""
