;;; cursive-mode.el --- Cursive, with eglot  -*- lexical-binding: t -*-

;; Load this file from your init file.  `M-x eglot' in a Cursive buffer then starts the server.

(defconst cursive-keywords
  '("as" "behavior" "break" "comptime" "const" "continue" "contract" "copy" "defer" "else" "enum" "false" "for" "grant"
    "if" "import" "in" "internal" "let" "loop" "match" "modal" "move" "private" "procedure" "protected" "public" "record"
    "region" "result" "return" "self" "shadow" "shared" "true" "type" "unique" "unsafe" "use" "var" "where" "with"))

(define-derived-mode cursive-mode prog-mode "Cursive"
  "Major mode for Cursive source."
  (modify-syntax-entry ?/ ". 124b")
  (modify-syntax-entry ?* ". 23n")
  (modify-syntax-entry ?\n "> b")
  (setq-local comment-start "// " indent-tabs-mode nil tab-width 4)
  (setq-local syntax-propertize-function (syntax-propertize-rules ("\\('\\)\\(?:[^\\']\\|\\\\.\\)\\('\\)" (1 "\"") (2 "\""))))
  (setq-local font-lock-defaults `((,(regexp-opt cursive-keywords 'symbols)))))

(add-to-list 'auto-mode-alist '("\\.cursive\\'" . cursive-mode))
(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs '(cursive-mode "cursive" "lsp")))

(provide 'cursive-mode)
