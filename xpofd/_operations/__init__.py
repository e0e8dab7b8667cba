"""One public function a file, with its options."""
